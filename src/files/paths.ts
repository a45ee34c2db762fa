export { baseName } from "../base/path-names.ts";
export { absolute, statAtStart } from "../runtime/paths.ts";
