import { StringDecoder } from 'node:string_decoder';
import { toError } from '../../base/errors.js';
import { readAhead } from '../read-ahead.js';
import { discarded } from './garbage.js';
import { type MessagePayload, type PayloadState, stateAfter } from './message-payload.js';
import { Search } from './search.js';

const START_LENGTH = 200;
/** A compressed payload is read this far to learn its size. */
const MAX_MEASURED_BYTES = 64 * 1024 * 1024;

/** What a look at a payload showed. */
export interface Inspection {
  state: PayloadState;
  sizeBytes?: number | undefined;
  /** The start of the text. */
  start?: string;
  /** `true` without a pattern. */
  matches: boolean;
  /** Why it could not be read. */
  problem?: string;
}

/** Reads as much of a payload as it takes to show its start and size, and to match it. */
export async function inspect(payload: MessagePayload, pattern: RegExp | undefined): Promise<Inspection> {
  const search = pattern && new Search(pattern, '--grep');
  let start = '';
  // The SDK has held the message as bytes and as JSON.
  discarded(2 * payload.record.body.length);
  try {
    let ended = true;
    for await (const { text, readBytes } of textOf(payload.chunks())) {
      // Through a buffer, as a slice would keep the whole text in memory.
      if (start.length < START_LENGTH)
        start += Buffer.from(text.slice(0, START_LENGTH - start.length)).toString();
      search?.add(text);
      const isMeasured = payload.sizeBytes !== undefined || readBytes > MAX_MEASURED_BYTES;
      ended = !(start.length >= START_LENGTH && isMeasured && (search?.found ?? true));
      if (!ended) break;
    }
    if (ended) search?.end();
    const state = payload.location ? 'present' : 'inline';
    return { state, sizeBytes: payload.sizeBytes, start, matches: search?.found ?? true };
  } catch (error) {
    return { state: stateAfter(error), problem: toError(error).message, matches: !search };
  }
}

/** Decodes UTF-8, or UTF-16 after its byte order mark. What is not text becomes U+FFFD. */
export async function* textOf(
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<{ text: string; readBytes: number }> {
  const { head, all } = await readAhead(chunks, 2);
  const charset = { fffe: 'utf-16le', feff: 'utf-16be' }[head.toString('hex', 0, 2)];
  // For UTF-8, StringDecoder keeps ASCII at a byte a character.
  const [utf16, utf8] = [charset && new TextDecoder(charset), new StringDecoder()];
  let readBytes = 0;
  for await (const chunk of all) {
    const text = utf16 ? utf16.decode(chunk, { stream: true }) : utf8.write(chunk);
    yield { text: readBytes === 0 ? text.replace(/^\uFEFF/, '') : text, readBytes: readBytes + chunk.length };
    readBytes += chunk.length;
    discarded(chunk.length);
  }
  yield { text: utf16 ? utf16.decode() : utf8.end(), readBytes };
}
