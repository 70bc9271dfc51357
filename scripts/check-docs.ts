// Checks the README and the manual: their samples, their links and those of each release, and their generated parts.
// `--write` rewrites those parts.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { extractRelease, RELEASES } from './api/releases.js';
import { runCommand } from './command.js';
import { withGeneratedParts } from './docs/generated.js';
import { brokenLinks, lostTargets } from './docs/links.js';
import { pagesOf } from './docs/pages.js';
import { compileSamples } from './docs/samples.js';

const FOLDER = '.cache/docs';

await runCommand(async (): Promise<void> => {
  const { values } = parseArgs({ options: { write: { type: 'boolean', default: false } } });
  const pages = pagesOf('.');
  const problems: string[] = [];
  for (const page of pages) {
    const text = readFileSync(page, 'utf8');
    const fresh = withGeneratedParts(text, '.');
    if (values.write) writeFileSync(page, fresh);
    else if (fresh !== text) problems.push(`${page} is out of date. Run: npm run check -- docs --write`);
  }

  rmSync(FOLDER, { recursive: true, force: true });
  const { count, isOk } = compileSamples(pages, FOLDER);
  problems.push(...brokenLinks('.'));
  for (const commit of RELEASES) {
    const released = await extractRelease(commit, FOLDER);
    problems.push(
      ...lostTargets(released, '.').map((target) => `${target}, of the release ${commit}, is gone`),
    );
    rmSync(released, { recursive: true });
  }

  for (const problem of problems) console.error(problem);
  if (!isOk || problems.length > 0) process.exitCode = 1;
  else console.log(`${count} code blocks compile, and the links of ${pages.length} pages resolve.`);
});
