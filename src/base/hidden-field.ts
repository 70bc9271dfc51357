/** What both a `WeakMap` and a hidden field can do. */
export interface ObjectTable<Value> {
  get(target: object): Value | undefined;
  set(target: object, value: Value): unknown;
}

/** A constructor that returns another object has its subclass put private fields on that. */
class Given {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is its purpose
    return target;
  }
}

/**
 * A `WeakMap` whose values are private fields of the keys, which nothing else can see or copy. The entries of a real
 * one cost V8's collector more than all else that is done for a small record.
 */
export function hiddenField<Value>(): ObjectTable<Value> {
  const ofFrozen = new WeakMap<object, Value>();
  class Field extends Given {
    #value: Value | undefined;

    static get(target: object): Value | undefined {
      return typeof target === 'object' && target !== null && #value in target
        ? target.#value
        : ofFrozen.get(target);
    }

    static set(target: object, value: Value): void {
      if (#value in target) target.#value = value;
      else if (Object.isExtensible(target)) new Field(target).#value = value;
      else ofFrozen.set(target, value);
    }
  }
  return Field;
}
