import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { API, type Checker, type Symbol as CompilerSymbol, SymbolFlags } from 'typescript/sync';

interface Manifest {
  name: string;
  exports: Record<string, string | { import: { types: string } }>;
}

/** A name that an import path gives. */
export interface Export {
  name: string;
  symbol: CompilerSymbol;
  /** A class or function that is exported with `export type`. */
  valueWithheld: boolean;
}

/** The source file of each import path. */
export function entriesOf(root: string): [importPath: string, file: string][] {
  const { name, exports }: Manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  return Object.entries(exports).flatMap(([subpath, target]): [string, string][] => {
    if (typeof target === 'string') return [];
    return [
      [name + subpath.slice(1), join(root, 'src/entry', `${basename(target.import.types, '.d.ts')}.ts`)],
    ];
  });
}

/** In order of name. */
export function exportsOf(checker: Checker, file: string): Export[] {
  const module = checker.getSymbolOfSourceFile(file);
  if (!module) throw new Error(`${file} is not a module.`);
  const values = new Set(
    checker.getPropertiesOfType(checker.getTypeOfSymbol(module)).map(({ name }) => name),
  );
  const exports = checker.getExportsOfModule(module).map((exported): Export => {
    const { name, flags } = exported;
    const symbol = flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    if (checker.isUnknownSymbol(symbol)) throw new Error(`${name} of ${file} does not resolve.`);
    return { name, symbol, valueWithheld: Boolean(symbol.flags & SymbolFlags.Value) && !values.has(name) };
  });
  return exports.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Compiles the entries of these packages as one program, with the settings of the first. */
export function withChecker<Result>(roots: [string, ...string[]], use: (checker: Checker) => Result): Result {
  const api = new API({ cwd: roots[0] });
  try {
    const { options } = api.parseConfigFile(join(roots[0], 'tsconfig.json'));
    const files = roots.flatMap(entriesOf).map(([, file]) => file);
    return use(api.createProgram(files, options as never).getProject().checker);
  } finally {
    api.close();
  }
}
