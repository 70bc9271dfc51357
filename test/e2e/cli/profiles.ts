import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const MFA_DEVICE = 'arn:aws:iam::123456789012:mfa/ana';

/** Each run adds a line to a file, and gives a key that tells which run it was. */
const PROCESS = `
const { appendFileSync, readFileSync } = require('node:fs');
appendFileSync('runs', 'x');
const AccessKeyId = 'process-' + readFileSync('runs').length;
const Expiration = new Date(Date.now() + Number(process.argv[2])).toISOString();
console.log(JSON.stringify({ Version: 1, AccessKeyId, SecretAccessKey: 'dummy', Expiration }));`;

/** Writes the profiles `process`, `mfa` and `orphan` into the command's home folder. */
export function writeProfiles(folder: string, lifeMs = 3_600_000): { processRuns(): number } {
  const role = `role_arn = arn:aws:iam::123456789012:role/on-call\nmfa_serial = ${MFA_DEVICE}`;
  const runs = join(folder, 'runs');
  rmSync(runs, { force: true });
  mkdirSync(join(folder, '.aws'), { recursive: true });
  writeFileSync(join(folder, 'credentials.cjs'), PROCESS);
  writeFileSync(
    join(folder, '.aws/config'),
    [
      `[profile process]\ncredential_process = "${process.execPath}" credentials.cjs ${lifeMs}`,
      `[profile mfa]\nsource_profile = process\n${role}`,
      `[profile orphan]\nsource_profile = absent\n${role}`,
    ].join('\n'),
  );
  return { processRuns: () => (existsSync(runs) ? readFileSync(runs).length : 0) };
}

/** The access keys that signed these calls, each once. */
export function keysOf(calls: { headers: { authorization: string } }[]): string[] {
  return [
    ...new Set(calls.map(({ headers }) => /Credential=([^/]+)/.exec(headers.authorization)?.[1] ?? '')),
  ];
}
