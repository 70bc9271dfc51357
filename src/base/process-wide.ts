/** One value for the process, so that the ESM and CommonJS builds share it. Change the name with its shape. */
export function processWide<Value>(name: string, make: () => Value): Value {
  const holder = globalThis as unknown as Record<symbol, Value | undefined>;
  const key = Symbol.for(`sqs-large-message.${name}`);
  holder[key] ??= make();
  return holder[key];
}

/** Makes `instanceof` accept the instances of this class's twin in the other build. */
export function shareInstances(type: { prototype: object }, name: string): void {
  const brand = Symbol.for(`sqs-large-message.class.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: object, value: unknown): boolean {
      // A user's subclass inherits this method, and must keep the ordinary test.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}
