import { type Checker, type Symbol as CompilerSymbol, SymbolFlags, type Type } from 'typescript/sync';
import { type Export, entriesOf, exportsOf } from './entries.js';
import { type Direction, TypeComparer } from './type-comparer.js';

interface Pair {
  path: string;
  old: Export;
  now: Export | undefined;
}

const isValue = ({ symbol, valueWithheld }: Export): boolean =>
  Boolean(symbol.flags & SymbolFlags.Value) && !valueWithheld;

function valueBreaks(checker: Checker, comparer: TypeComparer, { old, now }: Pair): string[] {
  if (!now) return [' is gone'];
  if (!isValue(old)) return [];
  if (!isValue(now)) return [' is now a type only'];
  return comparer.compare(checker.getTypeOfSymbol(old.symbol), checker.getTypeOfSymbol(now.symbol), 'gives');
}

function genericsOf(type: Type, symbol: CompilerSymbol): readonly Type[] {
  if (type.isClassOrInterface()) return type.getTypeParameters();
  return type.getAliasSymbol() === symbol ? type.getAliasTypeArguments() : [];
}

function typeBreaks(checker: Checker, comparer: TypeComparer, { old, now }: Pair): string[] {
  if (!now || !(old.symbol.flags & SymbolFlags.Type)) return [];
  if (!(now.symbol.flags & SymbolFlags.Type)) return [' is no longer a type'];
  const [was, is] = [
    checker.getDeclaredTypeOfSymbol(old.symbol),
    checker.getDeclaredTypeOfSymbol(now.symbol),
  ];
  const uses = comparer.usesOf(old.symbol);
  // A type that no function mentions describes something that users write.
  const directions: Direction[] = uses.length > 0 ? uses : ['takes'];
  return [
    ...comparer.generics(genericsOf(was, old.symbol), genericsOf(is, now.symbol)),
    ...directions.flatMap((direction) => comparer.compare(was, is, direction)),
  ];
}

/** What the import paths of the package in the folder `released` have lost in the folder `root`. */
export function exportBreaks(checker: Checker, released: string, root: string): string[] {
  const today = new Map(entriesOf(root));
  const entries = entriesOf(released);
  const pairs = entries.flatMap(([importPath, oldFile]): Pair[] => {
    const file = today.get(importPath);
    if (!file) return [];
    const nows = new Map(exportsOf(checker, file).map((each) => [each.name, each]));
    return exportsOf(checker, oldFile).map((old) => ({
      path: `${importPath}: ${old.name}`,
      old,
      now: nows.get(old.name),
    }));
  });
  const comparer = new TypeComparer(checker, new Set(pairs.map(({ old }) => old.symbol)));
  // The values go first, because they show whether a type is given or taken.
  const changed = [valueBreaks, typeBreaks].flatMap((find) =>
    pairs.flatMap((pair) => find(checker, comparer, pair).map((each) => pair.path + each)),
  );
  const gone = entries
    .filter(([importPath]) => !today.has(importPath))
    .map(([importPath]) => `${importPath} is gone`);
  return [...new Set([...gone, ...changed])];
}
