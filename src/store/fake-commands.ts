import { tryReading } from '../base/errors.js';

type Api = typeof import('./s3-api.js');
type CommandClass = new (input: object) => { input?: object; middlewareStack?: object };

/** Marks the client of `fakePayloadStore`. It is registered, as that may come from the other build. */
export const FAKE_CLIENT: unique symbol = Symbol.for('sqs-large-message.fake-client');

/**
 * The commands for the fake store. A test may have mocked the SDK for its own code, and a mocked command is missing or
 * forgets its input. A plain one then takes its place.
 */
export async function commandsForFake(loading: Promise<Api>): Promise<Api> {
  const api = (await loading.catch(() => ({}))) as Record<string, CommandClass>;
  const commandClass = (name: string): CommandClass | undefined =>
    tryReading(() => new (api[name] as CommandClass)({}).middlewareStack) ? api[name] : plainCommand(name);
  return new Proxy({} as Api, {
    get: (_, name) => (String(name).endsWith('Command') ? commandClass(String(name)) : undefined),
  });
}

function plainCommand(name: string): CommandClass {
  return class {
    readonly name = name;
    constructor(readonly input: object) {}
  };
}
