// Registered, so that the ESM and CommonJS builds agree on it.
const BYPASS = Symbol.for('sqs-large-message.bypass');

/** Marks the input of a request that this library makes, in case the user's client has the plugin. */
export function bypassingPlugin<Input extends object>(input: Input): Input {
  return Object.defineProperty(input, BYPASS, { value: true });
}

export function bypassesPlugin(input: object): boolean {
  return BYPASS in input;
}
