import { once } from "node:events";
import { createServer } from "node:http";

/**
 * A server on a free loopback port, which lasts as long as the process. Gives its URL.
 * @param {import("node:http").RequestListener} answer
 */
export async function serve(answer) {
  const server = createServer(answer).listen(0, "127.0.0.1").unref();
  server.on("connection", (socket) => socket.unref());
  await once(server, "listening");
  return `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
}
