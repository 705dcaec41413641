// A mail webhook, and an authenticator app from the package otpauth.
import { TOTP } from "otpauth";
import { eventually } from "./actors.ts";

export interface Mail {
  to: string;
  subject: string;
  text: string;
}

export const EMAIL = '[email]\nfrom = "accounts@example.com"\nwebhook = { service = "MAIL" }';

export function mailbox() {
  const mails: Mail[] = [];
  return {
    mails,
    MAIL: async (request: Request) => {
      mails.push((await request.json()) as Mail);
      return new Response();
    },
    /** Takes the next such mail out. */
    async next(to: string, subject: RegExp): Promise<Mail & { link: string }> {
      const place = () => mails.findIndex((mail) => mail.to === to && subject.test(mail.subject));
      await eventually(`${to} gets ${subject}`, async () => place() >= 0);
      const [mail] = mails.splice(place(), 1);
      return { ...mail, link: /^http\S+/m.exec(mail.text)?.[0] ?? "" };
    },
  };
}

/** A user with an authenticator app, as an export holds one. Its codes are never tried. */
export const userWithFactor = (username: string): object => ({
  username,
  factors: { authenticator: { sealed: "unreadable", created_at: 1 } },
});

export const codeOf = (secret: string, nowMs: number): string =>
  new TOTP({ secret }).generate({ timestamp: nowMs });
