// A real OpenID provider on this machine: node provider.mjs PORT PAGE_URL.
// Its pages are replaced, because the library's own load a font from another host.

import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const [port, page] = process.argv.slice(2);
const API = "urn:pdr-service";
const GROUPS = { ada: ["Biostatistics"], carl: ["Medical staff"], vic: ["Visitors"] };
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const html = (body) => `<!doctype html><title>Provider</title><link rel="icon" href="data:,">${body}`;

const provider = new Provider(`http://localhost:${port}`, {
  clients: [
    {
      client_id: "pdr-page",
      token_endpoint_auth_method: "none",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: [page],
      post_logout_redirect_uris: [page],
    },
  ],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: ["only for tests"] },
  claims: { openid: ["sub"], profile: ["name"] },
  pkce: { required: () => true },
  clientBasedCORS: (_, origin) => origin === new URL(page).origin,
  issueRefreshToken: () => true,
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, name: `Test ${sub}` }) }),
  extraTokenClaims: (_, { accountId }) => ({
    groups: GROUPS[accountId],
    preferred_username: `${accountId}@example.org`,
  }),
  renderError: (context, error) => (context.body = JSON.stringify(error)),
  features: {
    devInteractions: { enabled: false },
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: "", audience: API, accessTokenFormat: "jwt" }),
    },
    rpInitiatedLogout: {
      logoutSource(context, form) {
        const button = `<button form="op.logoutForm" name="logout" value="yes">Leave</button>`;
        context.body = html(form + button);
      },
    },
  },
});

async function interact(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") {
    response.setHeader("Content-Type", "text/html");
    const controls = `<label>User <input name="user"></label><button>Continue</button>`;
    return response.end(html(`<form method="post">${controls}</form>`));
  }
  const accountId = new URLSearchParams(await text(request)).get("user");
  if (!GROUPS[accountId]) {
    const refusal = { error: "access_denied", error_description: "no such user" };
    return provider.interactionFinished(request, response, refusal);
  }
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

const protocol = provider.callback();
createServer((request, response) =>
  (request.url.startsWith("/interaction/") ? interact : protocol)(request, response),
).listen(port, "127.0.0.1", () => console.log("listening"));
// It ends with the test that holds its standard input.
process.stdin.on("end", () => process.exit()).resume();
