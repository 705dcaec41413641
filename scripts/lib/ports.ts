// Listening on loopback ports.
import { once } from "node:events";
import { type AddressInfo, type Server, createServer } from "node:net";

export const HOST = "127.0.0.1";

/** The port that the server got. */
export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, HOST), "listening");
  return (server.address() as AddressInfo).port;
}

export async function isFree(port: number): Promise<boolean> {
  const probe = createServer();
  try {
    await listen(probe, port);
  } catch {
    return false;
  }
  await once(probe.close(), "close");
  return true;
}
