/** What the console says of a client that registered itself, and the button that blocks it. */

import { api } from "./api.ts";
import { box, type Child, h, path } from "./dom.ts";
import { button, dangerButton, toast } from "./feedback.ts";
import { reload } from "./router.ts";

export function selfRegisteredBanner(clientId: string, enabled: boolean): Child {
  const setEnabled = (value: boolean): Promise<void> =>
    api("PATCH", path("clients", clientId), { enabled: value });
  const block = dangerButton({
    label: "Block",
    question: "Block this client?",
    consequence: "Its tokens end, and nobody can sign in through it until you unblock it.",
    run: () => setEnabled(false),
    done: "Client blocked",
  });
  const unblock = button("Unblock", async () => {
    await setEnabled(true);
    toast("Client unblocked");
    reload();
  });
  const about =
    "This client registered itself, and nobody has vouched for it or its name. It gets tokens " +
    "for MCP routes only, whatever is set below. Deleting it lets it register again.";
  return box("card warn", box("toolbar", h("p", {}, about), enabled ? block : unblock));
}
