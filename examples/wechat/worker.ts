// A verifier for Edgewarden: trades the code from a Mini Program's wx.login() for the user's
// openid.
import { isFromEdgewarden } from "./signature.ts";

interface Env {
  WECHAT_APP_ID: string;
  WECHAT_APP_SECRET: string;
  /** Edgewarden signs with the same value. */
  WEBHOOK_SECRET: string;
}

/** WeChat answers a failure with status 200 too, and may leave `errcode` out of a success. */
interface Session {
  openid?: string;
  errcode?: number;
}

const CODE_TO_SESSION = "https://api.weixin.qq.com/sns/jscode2session";
/** Shorter than Edgewarden's own time-out, so that this Worker's log names the cause. */
const TIMEOUT_MS = 4000;
/** The code is invalid, or has been used. Any other error is not the user's fault. */
const BAD_CODE = new Set([40029, 40163]);

async function askWeChat(code: string, env: Env): Promise<Session> {
  const query = new URLSearchParams({
    appid: env.WECHAT_APP_ID,
    secret: env.WECHAT_APP_SECRET,
    js_code: code,
    grant_type: "authorization_code",
  });
  const response = await fetch(`${CODE_TO_SESSION}?${query}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`WeChat answered ${response.status}`);
  return response.json();
}

/** Edgewarden takes a 4xx as bad credentials, and a 5xx as an outage. */
function refuse(status: number, request: Request, reason: string): Response {
  console.log(
    JSON.stringify({
      event: "wechat_refused",
      request_id: request.headers.get("x-request-id"),
      reason,
    }),
  );
  return new Response(null, { status });
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    const body = await request.text();
    if (
      !(await isFromEdgewarden(
        request.headers.get("x-edgewarden-signature"),
        body,
        env.WEBHOOK_SECRET,
      ))
    ) {
      return refuse(401, request, "the signature is missing, wrong or too old");
    }
    const { parameters }: { parameters: { code?: string } } = JSON.parse(body);
    if (!parameters.code) return refuse(500, request, 'the grant must have parameters = ["code"]');

    // The error is not logged: it can hold the URL, and with it the app's secret.
    const session = await askWeChat(parameters.code, env).catch(() => undefined);
    if (!session) return refuse(502, request, "WeChat gave no usable answer");
    const { openid, errcode = 0 } = session;
    if (errcode !== 0 || !openid)
      return refuse(BAD_CODE.has(errcode) ? 403 : 502, request, `WeChat's errcode is ${errcode}`);
    // The reply's session_key decrypts the user's data, so it goes no further.
    return Response.json({ subject: openid });
  },
};
