/** Recent management changes and security events. */

import {
  badge,
  box,
  chips,
  code,
  type Column,
  empty,
  h,
  heading,
  link,
  note,
  time,
} from "./dom.ts";
import { button } from "./feedback.ts";
import { list, reader } from "./list.ts";
import { reload, type View } from "./router.ts";

interface AuditEvent {
  time: number;
  kind: "management" | "security";
  event: string;
  actor: string;
  target: string;
  request_id: string;
  target_id?: string;
  target_name?: string;
  changed?: string[];
}

function target({ target: given, target_id, target_name }: AuditEvent): HTMLElement {
  const id = target_name ? given : target_id;
  const name = target_name ?? given;
  return id ? box("long", link(name, "users", id), note(id)) : box("long", name);
}

const columns: Column<AuditEvent>[] = [
  [
    "Event",
    ({ event, kind }) =>
      box("chips", h("strong", {}, event), kind === "security" && badge(kind, "warn")),
  ],
  ["Target", target],
  ["Changed", ({ changed }) => changed && chips(changed, Infinity)],
  ["By", (item) => code(item.actor)],
  ["Time and request ID", (item) => box("", time(item.time), note(code(item.request_id)))],
];

export const audit: View = () => [
  heading(
    "Audit events",
    "Newest first. A request ID finds the full line in the Worker's logs.",
    button("Refresh", reload),
  ),
  list(
    reader("audit"),
    columns,
    empty("No events yet", "Management changes and security events appear here."),
  ),
];
