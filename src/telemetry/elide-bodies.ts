import { tryReading } from '../base/errors.js';

/** A shorter part stays, so that an error can name an id. */
const PART_LENGTH = 40;
/** A shorter body cannot be told from the error's own words. */
const MIN_BODY_LENGTH = 6;
/** Of a longer text only the two ends are kept, which is where its own words are. */
const END_LENGTH = 2000;
/** A body is searched piece by piece, so that no copy of it is made. */
const PIECE_LENGTH = 2 ** 16;
/** What differs when a body is escaped, inspected or written again as JSON. It is not compared. */
const SPACING = /\\+[nrt]?|[\s"'`+…]/g;
const UNICODE_ESCAPE = /(?<!\\)\\+u([\da-f]{4})/gi;
const ELIDED = '[body]';
/** A failed webhook names its subscriber so. */
const ORIGIN = /^https?:\/\/[a-z\d.-]{1,253}(:\d+)?$/;

/** Puts `[body]` in place of what a text quotes from a message. */
export type Elide = (text: string) => string;

/** Elides the body of any of these records, and any long part of it. Each text is searched for only once. */
export function elideBodiesOf(records: readonly unknown[]): Elide {
  const known = new Map<string, string>();
  let bodies: string[] | undefined;
  return (whole) => {
    if (!known.has(whole)) {
      bodies ??= records.map(bodyTextOf);
      known.set(whole, elide(shorten(whole, bodies), bodies));
    }
    return known.get(whole) as string;
  };
}

/** Takes out exact copies of large bodies, which needs no search, and then the middle of what is left. */
function shorten(whole: string, bodies: readonly string[]): string {
  const text = bodies.reduce(
    (rest, body) => (body.length > END_LENGTH ? rest.replaceAll(body, ELIDED) : rest),
    whole,
  );
  return text.length > 2 * END_LENGTH ? `${text.slice(0, END_LENGTH)}…${text.slice(-END_LENGTH)}` : text;
}

function elide(text: string, bodies: readonly string[]): string {
  const letters = lettersOf(text);
  const quoted = Array<string>(letters.length).fill('-');
  const lengths = bodies.map(runLengthOf);
  for (const length of new Set(lengths)) {
    if (length < MIN_BODY_LENGTH || length > letters.length) continue;
    const runs = runsOf(letters, length);
    const shared = runsInBodies(
      bodies.filter((_, index) => lengths[index] === length),
      runs,
      runsOf(letters, length >> 1),
    );
    for (const [start, run] of runs.entries()) if (shared.has(run)) quoted.fill('q', start, start + length);
  }

  const spaced = unescaped(text).replace(SPACING, (spacing) => ' '.repeat(spacing.length));
  const offsets = Array.from(spaced.matchAll(/[^ ]/g), ({ index }) => index);
  let [result, done] = ['', 0];
  for (const { index, 0: stretch } of quoted.join('').matchAll(/q+/g)) {
    const [start, end] = [offsets[index] as number, (offsets[index + stretch.length - 1] as number) + 1];
    if (ORIGIN.test(text.slice(start, end))) continue;
    result += text.slice(done, start) + ELIDED;
    done = end;
  }
  return result + text.slice(done);
}

/** How many letters in a row count as a quotation. */
function runLengthOf(body: string): number {
  return body.length > END_LENGTH ? PART_LENGTH : Math.min(PART_LENGTH, lettersOf(body).length);
}

function lettersOf(text: string): string {
  return unescaped(text).replace(SPACING, '');
}

/** With its length unchanged. */
function unescaped(text: string): string {
  return text.replace(UNICODE_ESCAPE, ({ length }, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)).padEnd(length),
  );
}

/** Other middleware may have parsed the body. */
function bodyTextOf(record: unknown): string {
  const text = tryReading(() => {
    const { body, Body, Sns, detail } = record as { [field: string]: unknown; Sns?: { Message?: unknown } };
    const found = body ?? Body ?? Sns?.Message ?? detail;
    return typeof found === 'string' ? found : JSON.stringify(found);
  });
  return text ?? '';
}

function runsOf(letters: string, length: number): string[] {
  return Array.from({ length: letters.length - length + 1 }, (_, start) =>
    letters.slice(start, start + length),
  );
}

/** Wherever a run is in a body, it covers a whole step of half its length. So only such steps are looked at closely. */
function runsInBodies(
  bodies: readonly string[],
  runs: readonly string[],
  halves: readonly string[],
): Set<string> {
  const [wanted, steps, found] = [new Set(runs), new Set(halves), new Set<string>()];
  const [length, step] = [runs[0]?.length as number, halves[0]?.length as number];
  for (const letters of piecesOf(bodies, length)) {
    for (let at = 0; at < letters.length; at += step) {
      if (!steps.has(letters.slice(at, at + step))) continue;
      for (let start = Math.max(0, at - step + 1); start <= at; start++) {
        const run = letters.slice(start, start + length);
        if (wanted.has(run)) found.add(run);
      }
    }
  }
  return found;
}

/** The bodies' letters, in pieces that overlap by a run. */
function* piecesOf(bodies: readonly string[], overlap: number): Generator<string, void> {
  for (const body of bodies) {
    let letters = '';
    for (let offset = 0; offset < body.length; offset += PIECE_LENGTH) {
      letters = letters.slice(-overlap) + lettersOf(body.slice(offset, offset + PIECE_LENGTH));
      yield letters;
    }
  }
}
