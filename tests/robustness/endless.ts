// A request whose body never ends.
import { connect } from "node:net";
import { HOST } from "../../scripts/lib/ports.ts";

const CHUNK = Buffer.from(`10000\r\n${"x".repeat(0x10000)}\r\n`);
const GIVE_UP_BYTES = 256 << 20;

/**
 * Posts chunks until there is an answer, and returns its status. With a declared length, no body is
 * sent at all.
 */
export async function postWithoutEnd(
  port: number,
  path: string,
  headers: string[],
  declared?: number,
  tries = 10,
): Promise<number> {
  const framing = declared ? `Content-Length: ${declared}` : "Transfer-Encoding: chunked";
  const socket = connect(port, HOST).setTimeout(30_000, () =>
    socket.destroy(new Error(`${path} is still waiting.`)),
  );
  socket.write(
    [`POST ${path} HTTP/1.1`, `Host: ${HOST}:${port}`, framing, ...headers, "", ""].join("\r\n"),
  );
  const pour = (): void => {
    if (socket.bytesWritten > GIVE_UP_BYTES) socket.destroy(new Error(`${path} is still reading.`));
    else socket.write(CHUNK, (error) => error ?? setTimeout(pour, 1));
  };
  if (!declared) pour();
  try {
    return await new Promise<number>((resolve, reject) => {
      socket
        .once("data", (head) => resolve(Number(head.toString().split(" ")[1])))
        .on("error", reject);
      socket.once("close", () => reject(new Error(`${path} gave no answer.`)));
    });
  } catch (error) {
    // The server hangs up after it answers. If a write meets that first, Node drops the answer
    // unread.
    if (tries === 1 || (error as NodeJS.ErrnoException).syscall !== "write") throw error;
    return await postWithoutEnd(port, path, headers, declared, tries - 1);
  } finally {
    socket.destroy();
  }
}
