import { isTransient } from '../aws/failure.js';
import { toError } from '../base/errors.js';
import type { ReadAccess, Transport } from '../store/transport.js';
import { TimeLimitError } from '../time/deadline.js';

/** A request that hangs fails after `stallTimeoutMs`, and this comes on top. */
const MAX_FAILING_MS = 3000;
/** Fewer may be missing, which S3 tells by a refusal to a role without s3:ListBucket. */
const MIN_OBJECTS = 3;
/** With no further download, nothing else would show that S3 is back. */
const FORGOTTEN_AFTER_MS = 60_000;

interface Failures {
  since: number;
  lastAt: number;
  /** The last that was no refusal of one object. */
  lastTransientAt: number;
  keys: Set<string | undefined>;
}

/** Follows whether S3 answers a consumer's downloads. It sees each request, as a download's retries take too long. */
export class DownloadHealth {
  readonly #hangingMs: number;
  #failures: Failures | undefined;

  /** A request that is given up after `hangingMs` has failed, whatever the reason given. */
  constructor(hangingMs: number) {
    this.#hangingMs = hangingMs;
  }

  get isFailing(): boolean {
    const failures = this.#recent();
    if (!failures) return false;
    const { since, lastTransientAt, keys } = failures;
    return (keys.size >= MIN_OBJECTS ? performance.now() : lastTransientAt) - since >= MAX_FAILING_MS;
  }

  watch(access: ReadAccess): ReadAccess {
    return {
      preload: (log) => access.preload(log),
      adviceFor: (error) => access.adviceFor(error),
      connect: async () => this.#watched(await access.connect()),
    };
  }

  #watched(transport: Transport): Transport {
    const send: Transport['send'] = async (name, input, signal) => {
      if (name !== 'GetObject') return transport.send(name, input, signal);
      const startedAt = performance.now();
      try {
        const output = await transport.send(name, input, signal);
        this.#failures = undefined;
        return output;
      } catch (error) {
        const { Key } = input as { Key?: string };
        const hangs =
          signal.reason instanceof TimeLimitError || performance.now() - startedAt >= this.#hangingMs;
        if (signal.aborted ? hangs : toError(error).name !== 'NoSuchKey')
          this.#failed(Key, signal.aborted || isTransient(error));
        throw error;
      }
    };
    return { ...transport, send };
  }

  #failed(key: string | undefined, mayPass: boolean): void {
    const now = performance.now();
    const failures = this.#recent() ?? { since: now, lastAt: now, lastTransientAt: now, keys: new Set() };
    failures.lastAt = now;
    if (mayPass) failures.lastTransientAt = now;
    if (failures.keys.size < MIN_OBJECTS) failures.keys.add(key);
    this.#failures = failures;
  }

  #recent(): Failures | undefined {
    const failures = this.#failures;
    return failures && performance.now() - failures.lastAt < FORGOTTEN_AFTER_MS ? failures : undefined;
  }
}
