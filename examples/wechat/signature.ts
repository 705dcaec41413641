// Checks the X-Edgewarden-Signature header of a webhook call. It needs only WebCrypto, so Node can
// run it too.

const MAX_AGE_SECONDS = 300;

export async function isFromEdgewarden(
  header: string | null,
  body: string,
  secret: string | undefined,
): Promise<boolean> {
  const [, time, hex] = /^t=(\d+),v1=([0-9a-f]{64})$/.exec(header ?? "") ?? [];
  if (!secret || !hex || Math.abs(Date.now() / 1000 - Number(time)) > MAX_AGE_SECONDS) return false;
  const encoder = new TextEncoder();
  const key = await crypto.subtle.importKey(
    "raw",
    encoder.encode(secret),
    { name: "HMAC", hash: "SHA-256" },
    false,
    ["verify"],
  );
  const signature = Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  return crypto.subtle.verify("HMAC", key, signature, encoder.encode(`${time}.${body}`));
}
