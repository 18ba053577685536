// The same workloads in h3. Its static files need callbacks of the user's own, so they are left out.
import { H3, serve } from "h3";

const ticks = Array.from({ length: 10_000 }, (_, id) => ({ id, name: "item", price: 1.5 }));
const chunk = new Uint8Array(64).fill(120);
const encoder = new TextEncoder();

const stream = (type, items) => () =>
  new Response(ReadableStream.from(items()), { headers: { "content-type": type } });

const framed = (frame) =>
  async function* () {
    for (const tick of ticks) {
      yield encoder.encode(frame(JSON.stringify(tick)));
    }
  };

const app = new H3()
  .get("/text", () => "Hello, World!")
  .get("/json", () => ({ id: 1, name: "item", price: 1.5 }))
  .post("/echo", (event) => event.req.json())
  .get("/sse", stream("text/event-stream", framed((json) => `data: ${json}\n\n`)))
  .get("/lines", stream("application/jsonl", framed((json) => `${json}\n`)))
  .get("/chunks", stream("application/octet-stream", () => ticks.map(() => chunk)));

for (let n = 0; n < 200; n++) {
  app.get(`/params/r${n}/:owner/:repo`, ({ context: { params } }) => `${params.owner} ${params.repo}`);
}

const server = await serve(app, { hostname: "127.0.0.1", port: 0, silent: true }).ready();
console.log(server.url);
