// node fastify.mjs <port> <the folder that has its packages>
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import process from "node:process";
import { LIST, ORIGIN, SECURE, TOKEN, user } from "./shared.mjs";

const require = createRequire(`${process.argv[3]}/`);
const app = require("fastify")({ requestIdHeader: "x-request-id", genReqId: () => randomUUID() });

const HELMET = {
  contentSecurityPolicy: {
    useDefaults: false,
    directives: {
      defaultSrc: require("helmet").contentSecurityPolicy.dangerouslyDisableDefaultSrc,
      baseUri: ["'self'"],
      objectSrc: ["'none'"],
      frameAncestors: ["'self'"],
    },
  },
  referrerPolicy: { policy: SECURE["referrer-policy"] },
  strictTransportSecurity: { maxAge: 15552000, includeSubDomains: false },
  originAgentCluster: false,
  xDnsPrefetchControl: false,
  xDownloadOptions: false,
  xPermittedCrossDomainPolicies: false,
  xXssProtection: false,
};

app.register(async (scope) => {
  scope.addHook("onRequest", (request, reply, done) => {
    reply.header("x-request-id", request.id);
    done();
  });
  await scope.register(require("@fastify/helmet"), HELMET);
  await scope.register(require("@fastify/cors"), { origin: [ORIGIN] });
  await scope.register(require("@fastify/bearer-auth"), { keys: new Set([TOKEN]) });
  scope.get("/users/:id", (request) => user(request.params.id));
});
app.register(async (scope) => {
  await scope.register(require("@fastify/compress"));
  scope.get("/compress", () => LIST);
});
app.register(async (scope) => {
  await scope.register(require("@fastify/etag"));
  scope.get("/etag", () => LIST);
});
await app.listen({ host: "127.0.0.1", port: Number(process.argv[2]) });
