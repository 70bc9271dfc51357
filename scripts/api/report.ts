import { type Checker, type Symbol as CompilerSymbol, ModifierFlags, SymbolFlags } from 'typescript/sync';
import { type Export, entriesOf, exportsOf, withChecker } from './entries.js';
import { block, isOwn, modifiersOf, TypePrinter } from './type-printer.js';

const HEADING = `# Public API

Written by \`npm run check:api -- --write\`. A type that is not exported is written out where it is used. Members
that are inherited from another package are covered by the name after \`extends\`.
`;

function classText(checker: Checker, printer: TypePrinter, { name, symbol }: Export): string {
  const [instance, statics] = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
  const constructors = statics.getConstructSignatures().map((signature) => {
    const modifiers = modifiersOf(signature.declaration);
    if (modifiers & ModifierFlags.Private) return 'private constructor';
    return `${modifiers & ModifierFlags.Protected ? 'protected ' : ''}constructor${printer.parameters(signature)}`;
  });
  const members = [
    ...constructors,
    ...printer.properties(statics.getProperties().filter(isOwn)).map((member) => `static ${member}`),
    ...printer.members(instance),
  ];
  const keyword = modifiersOf(symbol.valueDeclaration) & ModifierFlags.Abstract ? 'abstract class' : 'class';
  const generics = printer.typeParameters(instance.isClassOrInterface() ? instance.getTypeParameters() : []);
  return `${keyword} ${name}${generics} ${printer.heritage(instance)}${block(members)}`;
}

function typeText(checker: Checker, printer: TypePrinter, { name, symbol }: Export): string {
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  if (symbol.flags & SymbolFlags.Interface && type.isClassOrInterface()) {
    const head = `interface ${name}${printer.typeParameters(type.getTypeParameters())}`;
    return `${head} ${printer.heritage(type)}${block(printer.members(type))}`;
  }
  const isDeclaredHere = type.getAliasSymbol() === symbol;
  const generics = printer.typeParameters(isDeclaredHere ? type.getAliasTypeArguments() : []);
  return `type ${name}${generics} = ${isDeclaredHere ? printer.structure(type) : printer.type(type)}`;
}

function declarationsOf(checker: Checker, printer: TypePrinter, exported: Export): string[] {
  const { name, symbol } = exported;
  if (symbol.flags & SymbolFlags.Class) return [classText(checker, printer, exported)];
  const types = symbol.flags & SymbolFlags.Type ? [typeText(checker, printer, exported)] : [];
  if (!(symbol.flags & SymbolFlags.Value)) return types;
  return [...types, `const ${name}: ${printer.type(checker.getTypeOfSymbol(symbol))}`];
}

function describe(checker: Checker, entries: [string, string][]): string {
  const modules = entries.map(([importPath, file]) => ({ importPath, exports: exportsOf(checker, file) }));
  const names = new Map(modules.flatMap(({ exports }) => exports.map(({ symbol, name }) => [symbol, name])));
  const printer = new TypePrinter(checker, names);
  const firstSeenIn = new Map<CompilerSymbol, string>();
  const sections = modules.map(({ importPath, exports }) => {
    const texts = exports.map((exported) => {
      const { name, symbol, valueWithheld } = exported;
      const note = valueWithheld ? '// As a type only.\n' : '';
      if (firstSeenIn.has(symbol)) return `${note}${name}, as in ${firstSeenIn.get(symbol)}`;
      firstSeenIn.set(symbol, importPath);
      return note + declarationsOf(checker, printer, exported).join('\n');
    });
    return `## \`${importPath}\`\n\n\`\`\`\n${texts.join('\n\n')}\n\`\`\`\n`;
  });
  return [HEADING, ...sections].join('\n');
}

/** What users can see of the package in the folder `root`, as Markdown. */
export function apiReport(root: string): string {
  return withChecker([root], (checker) => describe(checker, entriesOf(root)));
}
