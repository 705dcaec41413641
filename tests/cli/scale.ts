// `node tests/cli/scale.ts [USERS...]`: the time and peak memory of a dry run on generated dumps.
// Not a test.
import { closeSync, openSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { DIST } from "../../scripts/lib/paths.ts";
import { execute, folder } from "./support.ts";

const HASH = "$2a$10$abcdefghijklmnopqrstuuoVzgv3EsxtaDfvn9Sb2wC/EUJHAZO9a";
const COLUMNS = [
  "user_id",
  "dept_id",
  "user_name",
  "nick_name",
  "email",
  "phonenumber",
  "sex",
  "avatar",
  "password",
  "enabled",
  "del_flag",
  "login_ip",
  "create_by",
  "create_time",
  "remark",
];
const REPORT_MEMORY =
  "data:text/javascript,process.on('exit',()=>console.error(process.resourceUsage().maxRSS))";

const cells = (n: number): string[] =>
  [
    n,
    n % 50,
    `user${n}`,
    `用户${n}`,
    `user${n}@example.com`,
    15_000_000_000 + n,
    n % 2,
    `/avatars/${n}.png`,
    HASH,
    1,
    0,
    "192.0.2.1",
    "admin",
    "2021-03-04 05:06:07",
    "Moved from the old shop",
  ].map(String);

const formats: Record<string, (n: number) => string> = {
  // The slowest kind of dump: a statement for each row, and an UPDATE for every tenth.
  "users.sql": (n) =>
    `INSERT INTO \`sys_user\` (${COLUMNS}) VALUES ('${cells(n).join("', '")}');\n` +
    `INSERT INTO \`sys_user_role\` (user_id, role_name) VALUES (${n}, 'ROLE_${n % 20}');\n` +
    (n % 10 ? "" : `UPDATE \`sys_user\` SET enabled = 0 WHERE user_id = ${n / 2};\n`),
  "users.csv": (n) => `${n === 1 ? `${COLUMNS}\n` : ""}${cells(n)}\n`,
  "users.jsonl": (n) =>
    `${JSON.stringify(Object.fromEntries(cells(n).map((cell, index) => [COLUMNS[index], cell])))}\n`,
};

for (const [name, record] of Object.entries(formats)) {
  for (const users of process.argv.length > 2
    ? process.argv.slice(2).map(Number)
    : [25_000, 100_000]) {
    const path = join(folder(), name);
    const file = openSync(path, "w");
    for (let n = 1; n <= users; n++) writeSync(file, record(n));
    closeSync(file);

    const started = performance.now();
    const { stdout, stderr } = await execute(process.execPath, [
      "--import",
      REPORT_MEMORY,
      join(DIST, "cli.js"),
      "import",
      path,
      "--dry-run",
      "--json",
    ]);
    const seconds = ((performance.now() - started) / 1000).toFixed(1);
    const peak = Math.round(Number(stderr.trim().split("\n").at(-1)) / 1024);
    console.log(
      `${name}: ${JSON.parse(stdout).users.length} users, ${Math.round(statSync(path).size / 2 ** 20)} MiB, ${seconds} s, peak ${peak} MiB`,
    );
  }
}
