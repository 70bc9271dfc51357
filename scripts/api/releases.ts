import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../command.js';
import { run } from '../run.js';

/** The commits that were released, oldest first. What was written against one of them must keep working. */
export const RELEASES: string[] = ['1d6cf9f', 'd5ccbcf'];

/** Writes the files of a commit into a new folder in `parent`, and gives that folder. */
export async function extractRelease(commit: string, parent: string, repository = '.'): Promise<string> {
  const folder = join(parent, commit);
  const archive = `${folder}.tar`;
  await run('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: repository }).catch((cause: unknown) => {
    const advice = 'In a shallow clone, run: git fetch --unshallow';
    throw new UsageError(`The release ${commit} is not in the git history. ${advice}`, { cause });
  });
  await run('git', ['archive', '--output', archive, commit], { cwd: repository });
  mkdirSync(folder);
  await run('tar', ['-xf', archive, '-C', folder]);
  rmSync(archive);
  return folder;
}
