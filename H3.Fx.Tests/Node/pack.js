// Packs the browser module and uses it as a stranger would: node pack.js EMPTY_FOLDER VERSION.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [folder, version] = process.argv.slice(2);
const source = join(import.meta.dirname, "../../addons/H3.Fx.Browser");
const tsc = join(import.meta.dirname, "node_modules/.bin/tsc");

function run(program, ...args) {
  const { status, stdout, stderr } = spawnSync(program, args, { cwd: folder, encoding: "utf8" });
  assert.equal(status, 0, stdout + stderr);
}

const npm = (...args) => run("npm", ...args, "--offline", "--no-update-notifier", "--cache", join(folder, "cache"));
const typesIn = (home) => readFileSync(join(home, "h3fx.d.ts"), "utf8");

writeFileSync(join(folder, "package.json"), '{"type":"module"}');
npm("pack", source);
npm("install", `./h3fx-${version}.tgz`, "--no-audit", "--no-fund");
const installed = join(folder, "node_modules/h3fx");
assert.deepEqual(readdirSync(installed).sort(), ["h3fx.d.ts", "h3fx.js", "package.json"]);

run(tsc, "-p", source, "--outDir", "fresh");
assert.equal(typesIn(installed), typesIn(join(folder, "fresh")), "Run tsc -p addons/H3.Fx.Browser to renew the types.");

writeFileSync(join(folder, "page.ts"), `
  import { follow, FollowError, type FollowEvent, type FollowOptions } from "h3fx";

  const texts: string[] = [];
  const message = ({ data }: FollowEvent) => texts.push(data);
  const options: FollowOptions = { headers: async ({ unauthorized }) => ({ "X-Again": String(unauthorized) }) };
  const kind = await follow("data:text/event-stream,data:a%0A%0Aevent:topic-reset%0Adata:%0A%0A", { message }, options)
    .catch((error) => error instanceof FollowError && error.kind);
  if (kind !== "reset" || texts[0] !== "a") throw new Error("The package does not work.");

  // @ts-expect-error The types know the options.
  export const misspelt: FollowOptions = { lastEventID: "1" };`);
run(tsc, "page.ts", "--strict", "--module", "nodenext", "--target", "es2022");
run(process.execPath, "page.js");
