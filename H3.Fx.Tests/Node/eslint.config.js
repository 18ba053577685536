import js from "@eslint/js";
import globals from "globals";

// For all the JavaScript in the checkout. Run it from the root, as .ci/run does.
export default [
  { ignores: ["**/bin/", "**/obj/", "artifacts/"] },
  js.configs.recommended,
  { files: ["H3.Fx.Samples/**", "addons/**"], languageOptions: { globals: globals.browser } },
  { files: ["H3.Fx.Tests/**", "tools/**"], languageOptions: { globals: { ...globals.node, Bun: "readonly" } } },
];
