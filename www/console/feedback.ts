/** Tells the operator what happened, and asks before a step that cannot be undone. */

import { ApiError } from "./api.ts";
import { box, type Child, fill, h } from "./dom.ts";
import { reload } from "./router.ts";
import { signIn } from "./session.ts";

const TOAST_MS = 4000;

export const toasts = h("div", { className: "toasts", role: "status" });

export function toast(message: string): void {
  const element = h("p", {}, message);
  fill(toasts, element);
  setTimeout(() => element.remove(), TOAST_MS);
}

export function loading(): HTMLElement {
  return h("p", { className: "loading" }, "Loading…");
}

/** An error in words, with the step that gets past it. */
export function problem(error: unknown, retry?: () => unknown): HTMLElement {
  // An earlier "Saved" must not linger beside a failure.
  fill(toasts);
  const alert = (message: string, remedy: Child): HTMLElement =>
    h("div", { className: "problem", role: "alert" }, h("p", {}, message), remedy);
  const status = error instanceof ApiError ? error.status : 0;
  if (status === 401) return alert("Your sign-in has ended.", button("Sign in again", signIn));
  if (status === 412) {
    const message =
      "This record has changed since you opened it, so nothing was saved. Reloading drops your edits.";
    return alert(message, button("Load the latest version", reload));
  }
  const message = error instanceof Error ? error.message : String(error);
  return alert(message, retry && status !== 404 && button("Try again", retry));
}

/** Runs one press at a time. A truly disabled button would lose the keyboard's place. */
export async function whileBusy(control: HTMLElement, work: () => unknown): Promise<void> {
  if (control.ariaDisabled) return;
  control.ariaDisabled = "true";
  try {
    await work();
  } finally {
    control.ariaDisabled = null;
  }
}

export function button(label: string, work: () => unknown, className = ""): HTMLButtonElement {
  const element = h("button", { type: "button", className }, label);
  element.onclick = () =>
    whileBusy(element, work).catch((error: unknown) =>
      dialog("That did not work", [problem(error)], [choice("Close")]),
    );
  return element;
}

function choice(label: string, className = ""): HTMLButtonElement {
  return h("button", { value: label, className }, label);
}

/** Resolves to the label of the button that closed it, or to "" for Escape. */
function dialog(title: string, content: Child[], choices: Child[]): Promise<string> {
  const form = h(
    "form",
    { method: "dialog" },
    h("h2", {}, title),
    ...content,
    box("actions", ...choices),
  );
  const element = h("dialog", { ariaLabel: title }, form);
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => {
    element.onclose = () => {
      element.remove();
      resolve(element.returnValue);
    };
  });
}

/** Cancel comes first, so it has the focus and a stray Enter destroys nothing. */
export async function confirm(
  question: string,
  consequence: string,
  label: string,
): Promise<boolean> {
  const choices = [choice("Cancel"), choice(label, "primary danger")];
  return (await dialog(question, [h("p", {}, consequence)], choices)) === label;
}

interface Step {
  label: string;
  question: string;
  consequence: string;
  run: () => Promise<unknown>;
  done: string;
  /** Where to go afterwards; by default the view is read again. */
  after?: () => void;
}

export function dangerButton({
  label,
  question,
  consequence,
  run,
  done,
  after = reload,
}: Step): HTMLElement {
  const work = async (): Promise<void> => {
    if (!(await confirm(question, consequence, label))) return;
    await run();
    toast(done);
    after();
  };
  return button(label, work, "danger");
}

export async function showSecret(
  secret: string,
  what: string = "Client secret",
  advice: string = "It is shown only this once: Edgewarden keeps just its hash.",
): Promise<void> {
  const input = h("input", {
    value: secret,
    readOnly: true,
    ariaLabel: what,
    className: "mono",
  });
  input.onfocus = () => input.select();
  // Enter would close the dialog, and the secret would be gone.
  input.onkeydown = ({ key }) => key !== "Enter";
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(secret);
    copy.textContent = "Copied";
  });
  const warning = h("p", {}, advice);
  await dialog(
    `Copy the ${what.toLowerCase()}`,
    [warning, box("inline", input, copy)],
    [choice("Done", "primary")],
  );
}
