import type { Readable } from 'node:stream';
import { FailedProcessingLargePayloadError, toError } from '../base/errors.js';
import type { PayloadInfo } from '../message/payload.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { Found } from '../pointer/recognise.js';
import { nodeStream } from '../runtime/loading.js';
import { type Chunks, decompress } from '../store/decompress.js';
import { openChunks, type PayloadChunks } from '../store/read-stream.js';
import type { Operation, OperationDetails } from '../telemetry/channels.js';
import { checkNotEmptied, payloadError } from './payload-error.js';
import type { ReadSettings } from './read-options.js';

interface LazyPayload {
  /** Fails as `open` would, and reads nothing. */
  probe(signal: AbortSignal): Promise<unknown>;
  open(): Promise<Readable>;
}

/** The way to stream a payload. It fills in `info` as the facts arrive. */
export function openLazily(
  message: ReceivedMessage,
  found: Found,
  info: PayloadInfo,
  settings: ReadSettings,
): LazyPayload {
  const { location, inline, encoding } = found.pointer;
  const { stallTimeoutMs, hedgeAfterMs } = settings;
  const timeouts = { stallTimeoutMs, hedgeAfterMs, waiting: message.waiting };

  async function* explained(chunks: Chunks): AsyncGenerator<Buffer> {
    let sizeBytes = 0;
    try {
      for await (const chunk of chunks) {
        sizeBytes += chunk.length;
        yield chunk;
      }
    } catch (error) {
      throw payloadError(message, settings, error);
    }
    info.sizeBytes = sizeBytes;
  }

  const stream = async (signal: AbortSignal): Promise<Readable> => {
    const download = new AbortController();
    signal.addEventListener('abort', () => download.abort());
    let opened: PayloadChunks;
    try {
      opened = location
        ? await openChunks(await settings.s3.connect(), location, encoding, timeouts, download.signal)
        : { chunks: decompress([Buffer.from(inline)], encoding), sizeBytes: undefined, shared: false };
      checkNotEmptied(found, opened.sizeBytes);
    } catch (error) {
      download.abort();
      throw payloadError(message, settings, error);
    }
    info.shared ||= opened.shared;
    info.sizeBytes ??= opened.sizeBytes;
    if (opened.contentType) info.contentType = opened.contentType;

    // Not Readable.from: its destroy waits for a pending read, which a stalled download would hold up.
    const chunks = explained(opened.chunks);
    return new (nodeStream().Readable)({
      read(): void {
        chunks.next().then(
          ({ done, value }) => this.push(done ? null : value),
          (error: Error) => this.destroy(error),
        );
      },
      destroy(error, done): void {
        download.abort();
        chunks.return(undefined).catch(() => {});
        done(error);
      },
    });
  };

  return {
    probe: async (signal) => (await stream(signal)).destroy(),
    async open() {
      // Counted from now: if it cannot be opened and the handler carries on, the payload was never seen.
      const opening = new AbortController();
      message.addStream({ readableEnded: false, destroy: () => opening.abort() });
      const opened = await observeStream(message.beginFetch(location), () => stream(opening.signal), info);
      message.addStream(opened);
      return opened;
    },
  };
}

/** A streamed download lasts until its stream closes. */
async function observeStream(
  operation: Operation<OperationDetails['fetch']> | undefined,
  open: () => Promise<Readable>,
  info: PayloadInfo,
): Promise<Readable> {
  if (!operation) return open();
  const stream = await operation.enter(open).catch((error: unknown) => {
    operation.end(toError(error));
    throw error;
  });
  const end = (): void => {
    const { errored, readableEnded } = stream;
    const hasFailed = errored instanceof FailedProcessingLargePayloadError;
    operation.end(hasFailed ? errored : undefined, {
      sizeBytes: info.sizeBytes,
      isAbandoned: !readableEnded && !hasFailed,
    });
  };
  return stream.once('end', end).once('close', end);
}
