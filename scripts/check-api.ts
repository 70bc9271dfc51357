// Checks that nothing released is removed or narrowed, and compares the public API with the committed report.
// `--write` rewrites the report. `--root` names another package, and `--releases` its commits, with commas.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { breaksSince } from './api/breaks.js';
import { RELEASES } from './api/releases.js';
import { apiReport } from './api/report.js';
import { runCommand } from './command.js';

await runCommand(async (): Promise<void> => {
  const { values } = parseArgs({
    options: {
      write: { type: 'boolean', default: false },
      root: { type: 'string', default: '.' },
      report: { type: 'string', default: 'api-report.md' },
      releases: { type: 'string', default: RELEASES.join() },
    },
  });
  const root = resolve(values.root);
  const breaks = await breaksSince(values.releases.split(',').filter(Boolean), root);
  if (breaks.length > 0) {
    console.error(`Programs that were written against a release must keep working.\n${breaks.join('\n')}`);
    process.exitCode = 1;
    return;
  }

  const report = apiReport(root);
  if (values.write) return writeFileSync(values.report, report);

  const { status, error } = spawnSync(
    'git',
    ['--no-pager', 'diff', '--no-index', '--ignore-cr-at-eol', '--', values.report, '-'],
    {
      input: report,
      stdio: ['pipe', 'inherit', 'inherit'],
    },
  );
  if (error) throw error;
  if (status === 0) return console.log(`The public API matches ${values.report}.`);
  console.error(
    `The public API differs from ${values.report}. If that is meant, run: npm run check:api -- --write`,
  );
  process.exitCode = 1;
});
