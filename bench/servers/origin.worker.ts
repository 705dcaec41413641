// The origin behind every gateway: a small fixed answer, a long list if `?list` asks for it, or the
// request's headers if `?echo` does.
const PHOTO = { id: 42, title: "Harbour at dawn", width: 4032, height: 3024 };
const BODY = JSON.stringify(PHOTO);
/** About 100 KB, of which half is the benchmark's user's. */
const LIST = JSON.stringify(
  Array.from({ length: 1250 }, (_, id) => ({ ...PHOTO, id, owner: id % 2 ? "alice" : "other" })),
);

export default {
  async fetch(request: Request): Promise<Response> {
    if (request.url.endsWith("?echo")) return Response.json(Object.fromEntries(request.headers));
    if (request.body) await request.text();
    const body = request.url.endsWith("?list") ? LIST : BODY;
    return new Response(body, { headers: { "content-type": "application/json" } });
  },
};
