// Compares the public API with the committed report. `--write` rewrites the report, and `--root` names another package.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { apiReport } from './api/report.js';
import { runCommand } from './command.js';

await runCommand(async (): Promise<void> => {
  const { values } = parseArgs({
    options: {
      write: { type: 'boolean', default: false },
      root: { type: 'string', default: '.' },
      report: { type: 'string', default: 'api-report.md' },
    },
  });
  const report = apiReport(resolve(values.root));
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
