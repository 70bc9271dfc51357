import {
  type Checker,
  type Symbol as CompilerSymbol,
  ModifierFlags,
  type Signature,
  SymbolFlags,
  type Type,
  TypeFlags,
  type TypeParameter,
} from 'typescript/sync';
import { isOwn, modifiersOf } from './type-printer.js';

/** Whether the package gives values of a type to its user, or takes them. */
export type Direction = 'gives' | 'takes';

const OPPOSITE: Record<Direction, Direction> = { gives: 'takes', takes: 'gives' };
const NULLISH: number = TypeFlags.Undefined | TypeFlags.Null | TypeFlags.Void;

const under = (path: string, breaks: string[]): string[] => breaks.map((each) => path + each);
const when = (condition: unknown, text: string): string[] => (condition ? [text] : []);
const casesOf = (type: Type): readonly Type[] => (type.isUnionType() ? type.getTypes() : [type]);
const hasMembers = (type: Type): boolean => type.isObjectType() || type.isIntersectionType();
const isClass = (type: Type): boolean => Boolean((type.getSymbol()?.flags ?? 0) & SymbolFlags.Class);
/** The compiler's name for a symbol key ends in a serial number. */
const nameOf = ({ name }: CompilerSymbol): string => name.replace(/@\d+$/, '');

/** A class or interface of another package, or of the language. */
function isForeign(type: Type): boolean {
  const symbol = type.getSymbol();
  return Boolean(symbol && symbol.flags & (SymbolFlags.Class | SymbolFlags.Interface) && !isOwn(symbol));
}

/** Up to the first that is another package's. */
function ancestorsOf(type: Type): Type[] {
  const declared = type.isTypeReference() ? type.getTarget() : type;
  const bases = declared.isClassOrInterface() ? (declared.getBaseTypes() ?? []) : [];
  return bases.flatMap((base) => [base, ...(isForeign(base) ? [] : ancestorsOf(base))]);
}

/** What a generic type comes to for a program that names no type argument. */
function withoutGenerics(type: Type): Type {
  return type.isTypeParameter() ? (type.getDefault() ?? type.getConstraint() ?? type) : type;
}

function isOptional(checker: Checker, signature: Signature, index: number): boolean {
  const parameters = signature.getParameters();
  if (signature.hasRestParameter && index === parameters.length - 1) return true;
  const node = parameters[index]?.valueDeclaration?.resolve();
  return (
    node !== undefined && checker.isOptionalParameter(node as Parameters<Checker['isOptionalParameter']>[0])
  );
}

function restrictions(old: Signature['declaration'], now: Signature['declaration']): string[] {
  const added = modifiersOf(now) & ~modifiersOf(old);
  return when(added & ModifierFlags.NonPublicAccessibilityModifier, ' is no longer public');
}

/**
 * Finds what a released type has lost, member by member. Assignability would miss a removed option, and would
 * refuse every class that has a private field. Each break is a path below the type, and what happened there.
 */
export class TypeComparer {
  readonly #checker: Checker;
  readonly #exported: ReadonlySet<CompilerSymbol>;
  readonly #results = new Map<string, string[]>();
  readonly #inProgress: (CompilerSymbol | undefined)[] = [];
  readonly #uses = new Map<CompilerSymbol | undefined, Set<Direction>>();

  constructor(checker: Checker, exported: ReadonlySet<CompilerSymbol>) {
    this.#checker = checker;
    this.#exported = exported;
  }

  /** The directions in which the comparisons so far have met a named type. */
  usesOf(symbol: CompilerSymbol): Direction[] {
    return [...(this.#uses.get(symbol) ?? [])];
  }

  /** The breaks between a released type and today's. */
  compare(old: Type, now: Type, direction: Direction): string[] {
    const symbol = old.getAliasSymbol() ?? old.getSymbol();
    this.#uses.set(symbol, (this.#uses.get(symbol) ?? new Set()).add(direction));
    const key = `${old.id} ${now.id} ${direction}`;
    if (old.id !== now.id && !this.#results.has(key)) {
      // A type that contains itself ends here.
      this.#results.set(key, []);
      this.#results.set(key, this.#differences(old, now, direction));
    }
    return this.#results.get(key) ?? [];
  }

  /** The breaks between two lists of type parameters. */
  generics(olds: readonly Type[], nows: readonly Type[], areInferred = false): string[] {
    const unknown = this.#checker.getUnknownType();
    const changed = (nows as TypeParameter[]).flatMap((now, index) => {
      const old = olds[index] as TypeParameter | undefined;
      const [oldDefault, nowDefault] = [old?.getDefault(), now.getDefault()];
      const needsArgument = !nowDefault && (old ? oldDefault : olds.length > 0 || !areInferred);
      if (needsArgument || !old) return when(needsArgument, `<${index}> is now required`);
      return under(`<${index}>`, [
        ...this.compare(old.getConstraint() ?? unknown, now.getConstraint() ?? unknown, 'takes'),
        ...(oldDefault && nowDefault ? this.compare(oldDefault, nowDefault, 'gives') : []),
      ]);
    });
    return [...when(nows.length < olds.length, ' has lost a type parameter'), ...changed];
  }

  #differences(old: Type, now: Type, direction: Direction): string[] {
    if (old.isErrorType() || now.isErrorType()) return [' does not resolve'];
    if (old.isTypeParameter() && now.isTypeParameter()) return [];
    if (withoutGenerics(now) !== now) return this.compare(old, withoutGenerics(now), direction);
    if (old.isUnionType() || now.isUnionType()) return this.#cases(old, now, direction);
    if (old.isTypeReference() && now.isTypeReference() && this.#areSameContainer(old, now, direction)) {
      const [olds, nows] = [this.#checker.getTypeArguments(old), this.#checker.getTypeArguments(now)];
      return old
        .getTarget()
        .getTypeParameters()
        .flatMap((_, index) =>
          under(`<${index}>`, this.compare(olds[index] as Type, nows[index] as Type, direction)),
        );
    }
    if (hasMembers(old) && hasMembers(now) && !isForeign(old) && !isForeign(now))
      return this.#object(old, now, direction);

    const [from, to] = direction === 'takes' ? [old, now] : [now, old];
    const [was, is] = [this.#checker.typeToString(old), this.#checker.typeToString(now)];
    const wasNoResult = direction === 'gives' && old.flags & TypeFlags.Void;
    return when(
      was !== is && !wasNoResult && !this.#checker.isTypeAssignableTo(from, to),
      ` was ${was} and is ${is}`,
    );
  }

  #areSameContainer(old: Type, now: Type, direction: Direction): boolean {
    if (this.#checker.isArrayType(old) && this.#checker.isArrayType(now))
      if ((direction === 'takes' ? now : old).getSymbol()?.name === 'ReadonlyArray') return true;
    return old.isTypeReference() && now.isTypeReference() && old.getTarget() === now.getTarget();
  }

  /** Each case must stay and others may come, but a result may not become optional. */
  #cases(old: Type, now: Type, direction: Direction): string[] {
    const isNullish = ({ flags }: Type): boolean => Boolean(flags & NULLISH);
    const needed = casesOf(old).filter((each) => direction === 'takes' || !isNullish(each));
    const lost = needed.flatMap((each) => {
      const tried = casesOf(now).map((other) => this.compare(each, other, direction));
      if (tried.some((breaks) => breaks.length === 0)) return [];
      const inside = tried.filter((breaks) => !breaks[0]?.startsWith(' was '));
      return inside.sort((a, b) => a.length - b.length)[0] ?? ` has lost ${this.#checker.typeToString(each)}`;
    });
    const absent = casesOf(now).filter(
      (each) => isNullish(each) && !this.#checker.isTypeAssignableTo(each, old),
    );
    return [...lost, ...when(direction === 'gives' && absent.length > 0, ' may now be absent')];
  }

  #object(old: Type, now: Type, direction: Direction): string[] {
    const symbol = old.isTypeReference() ? old.getSymbol() : undefined;
    // A generic method that returns its own class makes a new type at every level.
    if (symbol && isOwn(symbol) && this.#inProgress.includes(symbol)) return [];
    this.#inProgress.push(symbol);
    // Only the package makes the instances of its classes.
    const breaks = this.#members(old, now, isClass(old) ? 'gives' : direction);
    this.#inProgress.pop();
    return breaks;
  }

  #members(old: Type, now: Type, direction: Direction): string[] {
    const [olds, nows] = [this.#properties(old), this.#properties(now)];
    const required = [...nows].filter(([name, { flags }]) => {
      const wasRequired = olds.has(name) && !((olds.get(name)?.flags ?? 0) & SymbolFlags.Optional);
      return direction === 'takes' && !wasRequired && !(flags & SymbolFlags.Optional);
    });
    return [
      ...required.map(([name]) => `.${name} is now required`),
      ...[...olds].flatMap(([name, each]) =>
        under(`.${name}`, this.#property(each, nows.get(name), direction)),
      ),
      ...old.getIndexInfos().flatMap(({ keyType, valueType }) => {
        const kept = now.getIndexInfos().find((each) => each.keyType === keyType);
        return under('[key]', kept ? this.compare(valueType, kept.valueType, direction) : [' is gone']);
      }),
      ...this.#overloads(old.getCallSignatures(), now.getCallSignatures(), direction),
      ...under(
        '.new',
        this.#overloads(old.getConstructSignatures(), now.getConstructSignatures(), direction),
      ),
      ...(isClass(old) ? this.#bases(old, now) : []),
    ];
  }

  #properties(type: Type): Map<string, CompilerSymbol> {
    const reachable = type
      .getProperties()
      .filter(
        ({ name, valueDeclaration }) =>
          !/#|^prototype$/.test(name) && !(modifiersOf(valueDeclaration) & ModifierFlags.Private),
      );
    return new Map(reachable.map((property) => [nameOf(property), property]));
  }

  #property(old: CompilerSymbol, now: CompilerSymbol | undefined, direction: Direction): string[] {
    if (!now) return [' is gone'];
    // What another package's method takes and gives is covered by the type arguments of the base class.
    if (old.flags & SymbolFlags.Method && !isOwn(old) && !isOwn(now)) return [];
    const checker = this.#checker;
    const becameReadOnly = checker.isReadonlySymbol(now) && !checker.isReadonlySymbol(old);
    return [
      ...restrictions(old.valueDeclaration, now.valueDeclaration),
      ...when(direction === 'gives' && becameReadOnly, ' is now read-only'),
      ...this.compare(checker.getTypeOfSymbol(old), checker.getTypeOfSymbol(now), direction),
    ];
  }

  /** Those that a program can name in `instanceof`. */
  #bases(old: Type, now: Type): string[] {
    return ancestorsOf(old).flatMap((base) => {
      const symbol = base.getSymbol();
      if (!symbol || (isOwn(symbol) && !this.#exported.has(symbol))) return [];
      const kept = ancestorsOf(now).find((each) => each.getSymbol()?.name === symbol.name);
      if (!kept) return ` no longer extends ${symbol.name}`;
      return isOwn(symbol) ? [] : this.compare(base, kept, 'gives');
    });
  }

  /** A call gets the first overload that takes its arguments. Inference from a function gets the last. */
  #overloads(olds: readonly Signature[], nows: readonly Signature[], direction: Direction): string[] {
    return olds.flatMap((old, index) => {
      const last = nows.at(-1);
      if (!last) return '() is gone';
      const called =
        nows.find((now) => this.#parameters(old, now, direction).length === 0) ?? nows[index] ?? last;
      return [...new Set(index === olds.length - 1 ? [called, last] : [called])].flatMap((now) => [
        ...restrictions(old.declaration, now.declaration),
        ...when(now.isAbstract && !old.isAbstract, ' is now abstract'),
        ...this.#parameters(old, now, direction),
        ...under('()', this.compare(old.getReturnType(), now.getReturnType(), direction)),
      ]);
    });
  }

  #parameters(old: Signature, now: Signature, direction: Direction): string[] {
    const checker = this.#checker;
    const [olds, nows] = [old.getParameters(), now.getParameters()];
    const required = nows.filter((_, index) => {
      const wasRequired = index < olds.length && !isOptional(checker, old, index);
      return direction === 'gives' && !wasRequired && !isOptional(checker, now, index);
    });
    const changed = olds.flatMap((each, index) => {
      if (index >= nows.length && !now.hasRestParameter) return `(${each.name}) is gone`;
      const [was, is] = [checker.getParameterType(old, index), checker.getParameterType(now, index)];
      return under(`(${each.name})`, this.compare(was, is, OPPOSITE[direction]));
    });
    return [
      ...this.generics(old.getTypeParameters(), now.getTypeParameters(), true),
      ...required.map(({ name }) => `(${name}) is now required`),
      ...changed,
    ];
  }
}
