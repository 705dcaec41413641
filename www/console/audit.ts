/** Recent management changes and security events. */

import { badge, code, type Column, empty, heading, time } from "./dom.ts";
import { button } from "./feedback.ts";
import { list, reader } from "./list.ts";
import { reload, type View } from "./router.ts";

interface AuditEvent {
  time: number;
  kind: "management" | "security";
  event: string;
  actor: string | null;
  target: string | null;
  request_id: string | null;
}

const columns: Column<AuditEvent>[] = [
  ["Time", (item) => time(item.time)],
  ["Kind", ({ kind }) => badge(kind, kind === "security" ? "warn" : "plain")],
  ["Event", (item) => item.event],
  ["By", (item) => item.actor],
  ["Target", (item) => item.target],
  ["Request ID", (item) => code(item.request_id ?? "")],
];

export const audit: View = () => [
  heading(
    "Audit events",
    "Newest first. A request ID finds the full line in the Worker's logs.",
    button("Refresh", reload),
  ),
  list(reader("audit"), columns, empty("No events yet", "Management changes and security events appear here.")),
];
