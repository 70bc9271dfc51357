import { nodeStream, shouldPreload } from '../runtime/loading.js';
import { downloadText } from '../store/read-text.js';
import type { ReadAccess, Transport } from '../store/transport.js';
import { preloadDefaultLogger } from '../telemetry/logging.js';
import { WaitingTime } from '../time/deadline.js';
import type { ReadSettings } from './read-options.js';

/**
 * In Lambda's init phase, prepares the way to S3 and the logger, unless `preload` is `false`. Call it where a handler
 * is made. It never throws: a function that cannot load the client logs that, and still handles small messages.
 */
export function preloadInLambda(settings: ReadSettings, preload: boolean | undefined): void {
  if (!shouldPreload(preload)) return;
  settings.s3.preload(settings.log);
  preloadDefaultLogger(settings.log);
  warmUpDownload();
}

/** Answers every request with an object of one byte. */
const WARM_UP_TRANSPORT: Transport = {
  client: {},
  agent: () => undefined,
  verifiesChecksums: false,
  async send(): Promise<never> {
    const Body = new (nodeStream().Readable)({ read() {} });
    Body.push('a');
    Body.push(null);
    return { Body, ContentLength: 1, ChecksumCRC32: '6Le+Qw==' } as never;
  },
};

export const WARM_UP_ACCESS: ReadAccess = {
  connect: async () => WARM_UP_TRANSPORT,
  preload() {},
  adviceFor: () => '',
};

/** Has Node compile a download's code, which it does on first use. No request, log line or trace comes of it. */
function warmUpDownload(): void {
  const timeouts = { stallTimeoutMs: 5000, hedgeAfterMs: 5000, waiting: new WaitingTime() };
  const download = {
    ...timeouts,
    encoding: undefined,
    admit: () => true,
    signal: new AbortController().signal,
  };
  downloadText(WARM_UP_TRANSPORT, { bucket: 'a', key: 'a' }, download).catch(() => {});
}
