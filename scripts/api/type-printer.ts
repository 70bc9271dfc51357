import {
  type Checker,
  type Symbol as CompilerSymbol,
  ElementFlags,
  ModifierFlags,
  type Signature,
  SymbolFlags,
  type Type,
  TypeFormatFlags,
  type TypeParameter,
} from 'typescript/sync';

const indented = (lines: string[]): string => lines.map((line) => `${line.replace(/^/gm, '  ')};\n`).join('');
/** Members between braces, one to a line. */
export const block = (lines: string[]): string => (lines.length === 0 ? '{}' : `{\n${indented(lines)}}`);

/** Whether the package declares it, and not a dependency or the language. */
export const isOwn = (symbol: CompilerSymbol): boolean =>
  symbol.declarations.some(({ path }) => !/node_modules|^bundled:/.test(path));

/** The keywords on a symbol's or signature's declaration. */
export const modifiersOf = (declaration: CompilerSymbol['valueDeclaration']): number =>
  (declaration?.resolve() as { modifierFlags?: number } | undefined)?.modifierFlags ?? 0;

/**
 * Writes types as a user meets them. A type that is exported, or is another package's, goes by its name. Any
 * other is written out in place, so neither its name nor its file shows.
 */
export class TypePrinter {
  readonly #checker: Checker;
  readonly #exportedNames: Map<CompilerSymbol, string>;
  readonly #inProgress: Type[] = [];

  constructor(checker: Checker, exportedNames: Map<CompilerSymbol, string>) {
    this.#checker = checker;
    this.#exportedNames = exportedNames;
  }

  /** The type's name if a user can write it, and otherwise its structure. */
  type(type: Type): string {
    return this.#name(type) ?? this.structure(type);
  }

  /** What the type is made of, even if it has a name. */
  structure(type: Type): string {
    if (type.isErrorType()) throw new Error('A public type does not resolve. Run "npm run check -- types".');
    const position = this.#inProgress.indexOf(type);
    if (position !== -1) return `(the type ${this.#inProgress.length - position} levels out)`;
    this.#inProgress.push(type);
    const text = this.#spellOut(type);
    this.#inProgress.pop();
    return text;
  }

  /** The `extends` clause of a class or interface. */
  heritage(type: Type): string {
    const names = this.#baseNames(type);
    return names.length > 0 ? `extends ${names.join(', ')} ` : '';
  }

  /** Signatures and properties, with those that are inherited from the package's own types. */
  members(type: Type): string[] {
    const properties = type.getProperties().filter((property) => this.#isListed(property, type));
    return [
      ...type.getCallSignatures().map((signature) => this.signature(signature)),
      ...type.getConstructSignatures().map((signature) => `new ${this.signature(signature)}`),
      ...type
        .getIndexInfos()
        .map((info) => `[key: ${this.type(info.keyType)}]: ${this.type(info.valueType)}`),
      ...this.properties(properties),
    ];
  }

  /** Those that code outside the class can reach, in order of name. */
  properties(properties: readonly CompilerSymbol[]): string[] {
    // The compiler's name for a symbol key ends in a serial number.
    const nameOf = ({ name }: CompilerSymbol): string => name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]');
    const sorted = properties.toSorted((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
    return sorted.flatMap((property) => {
      const modifiers = modifiersOf(property.valueDeclaration);
      if (modifiers & ModifierFlags.Private || property.name.includes('#')) return [];
      const optional = Boolean(property.flags & SymbolFlags.Optional);
      return [
        modifiers & ModifierFlags.Protected ? 'protected ' : '',
        modifiers & ModifierFlags.Abstract ? 'abstract ' : '',
        this.#checker.isReadonlySymbol(property) ? 'readonly ' : '',
        this.#binding(nameOf(property), property, optional),
      ].join('');
    });
  }

  /** The parameters and the result, as in a function type. */
  signature(signature: Signature): string {
    const predicate = this.#checker.getTypePredicateOfSignature(signature);
    const result = predicate?.type
      ? `${predicate.parameterName ?? 'this'} is ${this.type(predicate.type)}`
      : this.type(signature.getReturnType());
    return `${this.typeParameters(signature.getTypeParameters())}${this.parameters(signature)} => ${result}`;
  }

  /** The list in parentheses. */
  parameters(signature: Signature): string {
    const self = signature.getThisParameter();
    const written = signature.getParameters().map((parameter, index, { length }) => {
      const node = parameter.valueDeclaration?.resolve() as Parameters<Checker['isOptionalParameter']>[0];
      const rest = signature.hasRestParameter && index === length - 1;
      const optional = !rest && node !== undefined && this.#checker.isOptionalParameter(node);
      return this.#binding(`${rest ? '...' : ''}${parameter.name}`, parameter, optional);
    });
    return `(${[...(self ? [this.#binding('this', self, false)] : []), ...written].join(', ')})`;
  }

  /** The list in angle brackets, with constraints and defaults. */
  typeParameters(parameters: readonly Type[]): string {
    const written = (parameters as TypeParameter[]).map((parameter) => {
      const [constraint, fallback] = [parameter.getConstraint(), parameter.getDefault()];
      const bound = constraint ? ` extends ${this.type(constraint)}` : '';
      return `${this.type(parameter)}${bound}${fallback ? ` = ${this.type(fallback)}` : ''}`;
    });
    return written.length > 0 ? `<${written.join(', ')}>` : '';
  }

  #binding(name: string, symbol: CompilerSymbol, optional: boolean): string {
    const text = this.type(this.#checker.getTypeOfSymbol(symbol));
    return optional ? `${name}?: ${text.replace(/ \| undefined$/, '')}` : `${name}: ${text}`;
  }

  #basesOf(type: Type): readonly Type[] {
    const declared = type.isTypeReference() ? type.getTarget() : type;
    return declared.isClassOrInterface() ? (declared.getBaseTypes() ?? []) : [];
  }

  /** A private base gives way to its own bases. */
  #baseNames(type: Type): string[] {
    const names = this.#basesOf(type).flatMap((base) => this.#name(base) ?? this.#baseNames(base));
    return [...new Set(names)].sort();
  }

  /** A member of another package's base is covered by that base's name, and changes with that package. */
  #isListed(property: CompilerSymbol, owner: Type): boolean {
    return property.declarations.length === 0 || isOwn(property) || this.#basesOf(owner).length === 0;
  }

  #name(type: Type): string | undefined {
    if (this.#checker.isArrayType(type) || type.isTupleType()) return undefined;
    const alias = type.getAliasSymbol();
    // `Omit<Private, 'a'>` and the like are written out, so that only what is left of the type shows.
    const reshapesOwnType = alias && !isOwn(alias) && type.isMappedType() && type.getProperties().some(isOwn);
    const aliasName = alias && !reshapesOwnType && this.#nameOf(alias);
    if (aliasName) return this.#applied(aliasName, type.getAliasTypeArguments());

    const symbol = type.isObjectType() ? type.getSymbol() : undefined;
    const name = symbol && symbol.flags & (SymbolFlags.Class | SymbolFlags.Interface) && this.#nameOf(symbol);
    if (!name) return undefined;
    if (!type.isTypeReference()) return type.isClassOrInterface() ? name : `typeof ${name}`;
    const count = type.getTarget().getTypeParameters().length;
    return this.#applied(name, this.#checker.getTypeArguments(type).slice(0, count));
  }

  #nameOf(symbol: CompilerSymbol): string | undefined {
    return this.#exportedNames.get(symbol) ?? (isOwn(symbol) ? undefined : symbol.name);
  }

  #applied(name: string, types: readonly Type[]): string {
    return types.length > 0 ? `${name}<${types.map((type) => this.type(type)).join(', ')}>` : name;
  }

  #operand(type: Type): string {
    const text = this.type(type);
    const compound = type.isUnionType() || type.isConditionalType() || /^[(<]/.test(text);
    return compound && text.includes(' ') ? `(${text})` : text;
  }

  #union(types: readonly Type[]): string {
    const parts = new Set(types.map((type) => this.#operand(type)));
    if (parts.has('true') && parts.delete('false') && parts.delete('true')) parts.add('boolean');
    const last = parts.delete('undefined') ? ['undefined'] : [];
    return [...[...parts].sort(), ...last].join(' | ');
  }

  #spellOut(type: Type): string {
    if (type.isUnionType()) return this.#union(type.getTypes());
    if (type.isIntersectionType()) {
      const parts = type.getTypes().map((part) => this.#operand(part));
      return parts.sort().join(' & ');
    }
    if (type.isIndexType()) return `keyof ${this.#operand(type.getTarget())}`;
    if (type.isSubstitutionType()) return this.type(type.getBaseType());
    if (type.isTypeParameter() && type.isThisType) return 'this';
    if (type.isIndexedAccessType())
      return `${this.#operand(type.getObjectType())}[${this.type(type.getIndexType())}]`;
    if (type.isConditionalType()) {
      const test = `${this.#operand(type.getCheckType())} extends ${this.#operand(type.getExtendsType())}`;
      return `${test} ? ${this.type(type.getTrueType())} : ${this.type(type.getFalseType())}`;
    }
    if (type.isObjectType()) return this.#object(type);
    return this.#checker.typeToString(type, undefined, TypeFormatFlags.NoTruncation);
  }

  #object(type: Type): string {
    if (type.isTypeReference() && this.#checker.isArrayType(type))
      return this.#applied(
        type.getSymbol()?.name ?? 'Array',
        this.#checker.getTypeArguments(type).slice(0, 1),
      );
    if (type.isTupleType()) {
      const { elementFlags, readonly } = type.getTarget();
      const types = this.#checker.getTypeArguments(type);
      const elements = elementFlags.map((flags, index) => {
        const text = this.type(types[index] as Type);
        return flags & ElementFlags.Required
          ? text
          : flags & ElementFlags.Optional
            ? `${text}?`
            : `...${text}`;
      });
      return `${readonly ? 'readonly ' : ''}[${elements.join(', ')}]`;
    }
    const members = this.members(type);
    if (type.isMappedType() && members.length === 0) {
      const key = `${this.type(type.getTypeParameter())} in ${this.type(type.getConstraintType())}`;
      return `{ [${key}]: ${this.type(type.getTemplateType())} }`;
    }
    if (members.length === 1 && type.getCallSignatures().length === 1) return members.join('');
    return [...this.#baseNames(type), block(members)].join(' & ');
  }
}
