/** The public names of schemas and OpenAPI. */

export { openApi, type OpenApiDocument, type OpenApiOptions } from "./openapi.ts";
export type { StandardSchema } from "./standard.ts";
export { type Schemas, validate } from "./validate.ts";
