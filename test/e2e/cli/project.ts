import { randomUUID } from 'node:crypto';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { nodeRelease } from '../../support/install.js';
import { useCommand } from './command.js';

/** The oldest and newest that Lambda has, and the one between. */
export const NODE_VERSIONS: readonly string[] = ['20.20.2', '22.23.3', '24.21.0'];

/** The variable under which the command runs on a release of Node. */
export async function onNode(version: string): Promise<{ PATH: string }> {
  return { PATH: dirname(await nodeRelease(version)) + delimiter + process.env.PATH };
}

type Files = Record<string, string | Buffer>;

/** The installed command, in a folder whose code can import the package and its peers. */
export function useProject(variable = 'TEST_COMMAND_WITH_LOADER'): ReturnType<typeof useCommand> & {
  /** Writes files into a new subfolder, or into `into`, and gives that. */
  write(files: Files, into?: string): string;
} {
  const { cli, folder } = useCommand(variable);
  symlinkSync(dirname(dirname(String(process.env[variable]))), join(folder, 'node_modules'));
  const write = (files: Files, into: string = randomUUID()): string => {
    for (const [name, content] of Object.entries(files)) {
      const path = join(folder, into, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
    }
    return into;
  };
  return { cli, folder, write };
}
