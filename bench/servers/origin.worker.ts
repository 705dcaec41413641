// The origin behind every gateway: a small fixed answer, or the request's headers if `?echo` asks
// for them.
const BODY = JSON.stringify({ id: 42, title: "Harbour at dawn", width: 4032, height: 3024 });

export default {
  fetch(request: Request): Response {
    if (request.url.endsWith("?echo")) return Response.json(Object.fromEntries(request.headers));
    return new Response(BODY, { headers: { "content-type": "application/json" } });
  },
};
