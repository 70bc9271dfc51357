// The parts of the manual that the source already says. Each stands between `<!-- KIND: NAMES -->` and `<!-- end -->`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command, Option } from 'commander';
import { createProgram } from '../../src/cli/program.js';
import { table } from '../table.js';

type Row = [name: string, meaning: string];

const SECTION = /^(<!-- (members|command): ([\w -]+) -->\n).*?^(?=<!-- end -->)/gms;
const DOCUMENTED_MEMBER = /^ {2}\/\*\*(.*?)\*\/\n {2}(?:readonly )?(\w+)/gms;

/** A page with its generated parts written anew. */
export function withGeneratedParts(page: string, root: string): string {
  return page.replace(SECTION, (_, marker: string, kind: string, names: string) => {
    const text = kind === 'command' ? describeCommand(names) : describeMembers(names.split(' '), root);
    return `${marker}${text}\n`;
  });
}

/** What these interfaces themselves declare, with the first paragraph of each member's TSDoc. */
function describeMembers(names: string[], root: string): string {
  const source = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts') && !file.startsWith('entry'))
    .map((file) => readFileSync(join(root, 'src', file), 'utf8'))
    .join('\n');
  const rows = names.flatMap((name): Row[] => {
    const found = [...source.matchAll(new RegExp(`^(?:export )?interface ${name}\\b.*?^}`, 'gms'))];
    if (found.length !== 1) throw new Error(`src has ${found.length} interfaces named ${name}.`);
    const body = found[0]?.[0] ?? '';
    const members = [...body.matchAll(DOCUMENTED_MEMBER)];
    if (members.length !== body.match(/^ {2}(?:readonly )?\w+\??[:(]/gm)?.length)
      throw new Error(`Not every member of ${name} has TSDoc.`);
    return members.map(([, comment = '', member]) => {
      const [first = ''] = comment.replace(/^ *\* ?/gm, '').split('\n\n');
      return [`\`${member}\``, first.replace(/\s+/g, ' ').trim()];
    });
  });
  return twoColumns(['Name', 'Meaning'], rows);
}

/** `name` is a command, or the program for the flags that all of them take. */
function describeCommand(name: string): string {
  const program = createProgram(async () => {});
  const command = [program, ...program.commands].find((each) => each.name() === name);
  if (!command) throw new Error(`There is no command ${name}.`);
  const earlier = program.commands.slice(0, Math.max(0, program.commands.indexOf(command)));
  const firstWith = ({ flags, description }: Option): Command | undefined =>
    // What `--json` prints differs from command to command.
    earlier.find(
      ({ options }) =>
        flags !== '--json' &&
        options.some((each) => each.flags === flags && each.description === description),
    );
  const rows = command.options
    .filter((option) => !firstWith(option))
    .map((option): Row => [`\`${option.flags}\``, meaningOf(option)]);
  for (const other of earlier) {
    const same = command.options.filter((option) => firstWith(option) === other);
    if (same.length > 0)
      rows.push([same.map(({ long }) => `\`${long}\``).join(', '), `as for \`${other.name()}\``]);
  }
  const usage = `\`${name} ${command.usage().replace('[options] ', '')}\``;
  return `${usage}: ${command.description()}\n\n${twoColumns(['Flag', 'Meaning'], rows)}`;
}

function meaningOf({ description, defaultValue }: Option): string {
  return defaultValue === undefined ? description : `${description} (default: ${defaultValue})`;
}

function twoColumns(header: Row, rows: Row[]): string {
  return table(
    header,
    rows.map((row) => row.map((cell) => cell.replaceAll('|', '\\|'))),
  );
}
