import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { commandBreaks } from './command-breaks.js';
import { withChecker } from './entries.js';
import { EXCEPTIONS, type Exception } from './exceptions.js';
import { exportBreaks } from './export-breaks.js';
import { extractRelease } from './releases.js';

/** The breaks that no exception covers, and the exceptions that cover none. */
export function unexcused(found: readonly string[], exceptions: readonly Exception[]): string[] {
  const stale = exceptions.filter(({ breaks }) => !found.some((each) => breaks.test(each)));
  return [
    ...found.filter((each) => !exceptions.some(({ breaks }) => breaks.test(each))),
    ...stale.map(({ breaks }) => `the exception ${breaks} matches nothing`),
  ];
}

/**
 * What the package in the folder `root` has removed or narrowed since each of these commits of its history.
 *
 * It does not see swapped type parameters, or a command's positional arguments. Make a new member optional if users
 * also build that type, and put a new overload before the last, from which TypeScript infers.
 */
export async function breaksSince(commits: readonly string[], root: string): Promise<string[]> {
  const parent = mkdtempSync(join(tmpdir(), 'releases-'));
  try {
    // With the same dependencies on both sides, another package's type is the same type.
    symlinkSync(join(root, 'node_modules'), join(parent, 'node_modules'), 'junction');
    const folders: string[] = [];
    for (const commit of commits) folders.push(await extractRelease(commit, parent, root));
    const ofCommands = await Promise.all(folders.map((released) => commandBreaks(released, root)));
    const ofExports = withChecker([root, ...folders], (checker) =>
      folders.map((released) => exportBreaks(checker, released, root)),
    );
    return commits.flatMap((commit, index) => {
      const found = [...(ofExports[index] ?? []), ...(ofCommands[index] ?? [])];
      const exceptions = EXCEPTIONS.filter(({ release }) => release === commit);
      return unexcused(found, exceptions).map((each) => `Since ${commit}, ${each}`);
    });
  } finally {
    rmSync(parent, { recursive: true });
  }
}
