// Checks that imports between the folders of src point down LAYERS, and that no files import each other in a circle.
// Takes another source folder as its argument.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { type ESTree, parseSync } from 'rolldown/utils';

/** Only `entry` is above these, so nothing else can import them. */
const ADAPTERS: string[] = ['cli', 'cdk', 'testing', 'otel'];
const LAYERS: string[][] = [
  ['entry'],
  ADAPTERS,
  ['plugin', 'webhook', 'ladder', 'idempotency'],
  ['consumer'],
  ['lambda'],
  ['processing'],
  ['sending', 'reading'],
  ['message'],
  ['queue', 'store'],
  ['pointer', 'aws'],
  ['telemetry'],
  ['time', 'runtime'],
  ['base'],
];
/** The one folder that may load each client. Any folder may import its types. */
const CLIENT_OWNERS = new Map<string, string>([
  ['@aws-sdk/client-sqs', 'queue'],
  ['@aws-sdk/client-s3', 'store'],
]);

/** The one file that may import a computed name: the command line loads a user's module through it. */
const IMPORTS_ANY_FILE: string = join('cli', 'local', 'import-file.ts');

interface Import {
  /** Absent when the name is computed. */
  specifier: string | undefined;
  /** `import { type A }` still loads its module, so only `import type` and `import('…').A` are types. */
  typeOnly: boolean;
  offset: number;
}

const layerOf = (folder: string): number => LAYERS.findIndex((layer) => layer.includes(folder));
const folderOf = (file: string): string => file.split(sep)[0] ?? '';

function toImport(source: ESTree.Node, typeOnly: boolean): Import {
  const specifier = source.type === 'Literal' ? String(source.value) : undefined;
  return { specifier, typeOnly, offset: source.start };
}

function importAt(node: ESTree.Node): Import | undefined {
  switch (node.type) {
    case 'ImportDeclaration':
      return toImport(node.source, node.importKind === 'type');
    case 'ExportAllDeclaration':
    case 'ExportNamedDeclaration':
      return node.source ? toImport(node.source, node.exportKind === 'type') : undefined;
    case 'ImportExpression':
      return toImport(node.source, false);
    case 'TSImportType':
      return toImport(node.source, true);
    case 'CallExpression': {
      const isRequire = node.callee.type === 'Identifier' && node.callee.name === 'require';
      return isRequire && node.arguments[0] ? toImport(node.arguments[0], false) : undefined;
    }
    default:
      return undefined;
  }
}

function importsIn(node: unknown): Import[] {
  if (typeof node !== 'object' || node === null) return [];
  const found = importAt(node as ESTree.Node);
  return [...(found ? [found] : []), ...Object.values(node).flatMap(importsIn)];
}

function faultOfDirection(from: string, to: string): string | undefined {
  if (from === to) return undefined;
  if (layerOf(to) === -1) return 'is in none of the known folders';
  if (layerOf(to) > layerOf(from)) return undefined;
  if (ADAPTERS.includes(to)) return 'is an adapter, which only entry may import';
  return `points ${layerOf(to) === layerOf(from) ? 'sideways' : 'up'}, from ${from} to ${to}`;
}

function faultOfImport(file: string, { specifier, typeOnly }: Import): string | undefined {
  if (specifier === undefined) {
    return file === IMPORTS_ANY_FILE ? undefined : 'cannot be checked or bundled: import a plain string';
  }
  const from = folderOf(file);
  if (specifier.startsWith('.')) return faultOfDirection(from, folderOf(join(dirname(file), specifier)));
  const packageName = /^(@[^/]+\/)?[^/]*/.exec(specifier)?.[0] ?? specifier;
  if (packageName === 'sqs-large-message') return faultOfDirection(from, 'entry');
  const owner = CLIENT_OWNERS.get(packageName) ?? from;
  return typeOnly || owner === from ? undefined : `may be loaded only in ${owner}: use "import type"`;
}

function checkFile(root: string, file: string): { faults: string[]; imports: Import[] } {
  const path = join(root, file);
  const refused = (fault: string) => ({ faults: [`${path}: ${fault}`], imports: [] });
  if (!file.includes(sep)) return refused('belongs in a folder');
  if (layerOf(folderOf(file)) === -1) return refused(`the folder ${folderOf(file)} is not in LAYERS`);
  const text = readFileSync(path, 'utf8');
  const { program, errors } = parseSync(path, text);
  if (errors[0]) return refused(errors[0].message);
  const imports = importsIn(program);
  const faults = imports.flatMap((found) => {
    const fault = faultOfImport(file, found);
    const line = text.slice(0, found.offset).split('\n').length;
    return fault ? `${path}:${line}: ${found.specifier ?? 'a computed name'} ${fault}` : [];
  });
  return { faults, imports };
}

/** The source files that a file imports, types included. A specifier names the compiled file. */
function sourcesOf(file: string, imports: Import[]): string[] {
  return imports.flatMap(({ specifier }) =>
    specifier?.startsWith('.') ? join(dirname(file), specifier).replace(/\.([cm]?)js$/, '.$1ts') : [],
  );
}

/** One circle for each import that leads back to a file on the way to it. Without those imports there is none. */
function circlesIn(graph: ReadonlyMap<string, string[]>): string[][] {
  const finished = new Set<string>();
  const visit = (file: string, way: string[]): string[][] => {
    if (way.includes(file)) return [[...way.slice(way.indexOf(file)), file]];
    if (finished.has(file)) return [];
    const circles = [...new Set(graph.get(file))].flatMap((next) => visit(next, [...way, file]));
    finished.add(file);
    return circles;
  };
  return [...graph.keys()].flatMap((file) => visit(file, []));
}

const root: string = process.argv[2] ?? 'src';
const files: string[] = readdirSync(root, { recursive: true, encoding: 'utf8' })
  .filter((file) => /\.[cm]?[jt]s$/.test(file))
  .sort();
const checked = files.map((file) => ({ file, ...checkFile(root, file) }));
const graph = new Map<string, string[]>(checked.map(({ file, imports }) => [file, sourcesOf(file, imports)]));
const faults: string[] = [
  ...checked.flatMap((result) => result.faults),
  ...circlesIn(graph).map((circle) => `${root}: a circle of imports: ${circle.join(' -> ')}`),
];
for (const fault of faults) console.error(fault);
if (faults.length > 0 || files.length === 0) process.exitCode = 1;
else console.log(`The imports of ${files.length} files point down the layers.`);
