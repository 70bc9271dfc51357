import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Command } from 'commander';

/** Each command and flag, and whether it needs a value. */
function formsOf(command: Command, parent = ''): string[] {
  const name = `${parent}${command.name()}`;
  const flags = command.options.flatMap(({ short, long, required }) =>
    [short, long].filter(Boolean).map((flag) => `${name} ${flag}${required ? ' <value>' : ''}`),
  );
  return [name, ...flags, ...command.commands.flatMap((each) => formsOf(each, `${name} `))];
}

async function commandLineOf(root: string): Promise<string[]> {
  const file = join(root, 'src/cli/program.ts');
  if (!existsSync(file)) return [];
  const { createProgram }: { createProgram(): Command } = await import(pathToFileURL(file).href);
  return formsOf(createProgram());
}

/** The commands and flags of the package in the folder `released` that the one in `root` lacks. */
export async function commandBreaks(released: string, root: string): Promise<string[]> {
  const today = await commandLineOf(root);
  return (await commandLineOf(released))
    .filter((form) => !today.includes(form))
    .map((form) => `npx ${form} is gone`);
}
