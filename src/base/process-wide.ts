/** One value for the process, so that the ESM and CommonJS builds share it. Change the name with its shape. */
export function processWide<Value>(name: string, make: () => Value): Value {
  const holder = globalThis as unknown as Record<symbol, Value | undefined>;
  const key = Symbol.for(`sqs-large-message.${name}`);
  holder[key] ??= make();
  return holder[key];
}
