/** The demo's photo app: connects the page's controls to the session and the API. */

import { ErrorResponse, type User } from "oidc-client-ts";
import { call, injectedHeaders, listPhotos, Refusal } from "./api.ts";
import { type Flow, forget, refresh, resume, signIn, signOut, WRITE_SCOPE } from "./session.ts";
import { find, say, showExpiry, showOutcome, showPairs, showPhotos, showUser } from "./view.ts";

let user: User | null = null;
let lastStep: Promise<void> = Promise.resolve();

/** Steps run one at a time, because a refresh token that is sent twice looks stolen. */
function run(step: () => Promise<void>): void {
  lastStep = lastStep.then(step).catch(report);
}

function runSignedIn(step: (current: User) => Promise<void>): void {
  run(async () => {
    if (user) await step(user);
  });
}

async function report(error: unknown): Promise<void> {
  const code = error instanceof ErrorResponse ? error.error : null;
  const unauthorized = error instanceof Refusal && error.status === 401;
  let message = error instanceof Error ? error.message : String(error);
  if (unauthorized && user?.expired) {
    message += ". The token has expired: refresh it.";
  } else if (user && (unauthorized || code === "invalid_grant" || code === "login_required")) {
    await forget();
    user = null;
    message = "Your sign-in has ended. Sign in again.";
  } else if (code === "access_denied") {
    message = "Access was denied (access_denied), so the app got no token.";
  }
  showUser(user);
  if (user) showOutcome(message, true);
  else say("#problem", message);
}

async function loadPhotos(current: User): Promise<void> {
  showPhotos(await listPhotos(current), (photo) =>
    write("DELETE", `/api/photos/${encodeURIComponent(photo.id)}`),
  );
}

async function adopt(next: User | null): Promise<void> {
  user = next;
  showUser(next);
  if (!next) return;
  await loadPhotos(next);
  showPairs("#headers", await injectedHeaders(next));
}

function write(method: string, path: string, body?: object, form?: HTMLFormElement): void {
  runSignedIn(async (current) => {
    const { status } = await call(current, method, path, body);
    form?.reset();
    await loadPhotos(current);
    showOutcome(`${method} ${path} → ${status}`);
  });
}

function renew(readOnly: boolean): void {
  runSignedIn(async (current) => {
    await adopt(
      await refresh(
        current,
        readOnly ? current.scopes.filter((scope) => scope !== WRITE_SCOPE) : undefined,
      ),
    );
    showOutcome(readOnly ? `Token refreshed without ${WRITE_SCOPE}` : "Token refreshed");
  });
}

function onSubmit(
  selector: string,
  handle: (values: FormData, form: HTMLFormElement) => void,
): void {
  const form = find<HTMLFormElement>(selector);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(new FormData(form), form);
  });
}

/** A step that leaves the page never finishes, so it stays out of the queue. */
function leave(step: Promise<void>): void {
  step.catch(report);
}

function flowOf(values: FormData): Flow {
  if (values.get("flow") === "implicit") return "implicit";
  return values.has("dpop") ? "dpop" : "code";
}

/** The implicit flow never calls the token endpoint, which is where a token is bound. */
function offerDpop(): void {
  const values = new FormData(find<HTMLFormElement>("#sign-in"));
  find<HTMLInputElement>("[name=dpop]").disabled = flowOf(values) === "implicit";
}

onSubmit("#sign-in", (values) => leave(signIn(flowOf(values), values.has("read-only"))));
find("#sign-in").addEventListener("change", offerDpop);
addEventListener("pageshow", offerDpop);
onSubmit("#add", (values, form) =>
  write("POST", "/api/photos", { title: values.get("title") }, form),
);
find("#refresh").addEventListener("click", () => renew(false));
find("#narrow").addEventListener("click", () => renew(true));
find("#sign-out").addEventListener("click", () => leave(signOut()));
setInterval(() => user && showExpiry(user), 1000);
// In the hidden frame of a renewal, the answer is for the parent page.
if (window.parent === window) run(async () => adopt(await resume()));
