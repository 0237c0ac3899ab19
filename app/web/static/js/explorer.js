// Relative to this page, so that requests keep a proxy's path prefix.
const root = new URL(".", location.href).href;
const description = await (await fetch(`${root}openapi.json`)).json();

window.SwaggerUIBundle({
  dom_id: "#explorer",
  spec: { ...description, servers: [{ url: root.slice(0, -1) }] },
  validatorUrl: null, // The default sends the document's address to swagger.io.
});
