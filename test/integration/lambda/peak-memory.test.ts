import { expect, test } from '@jest/globals';
import { MIB } from '../../support/records.js';
import { measureFunction } from '../../support/sizing/measure.js';

const TIME_LIMIT_MS = 240_000;

test.each([
  [128, 'ASCII', true],
  [128, 'one € each', true],
  [128, 'one € each', false],
  [256, 'one € each', true],
])(
  'ten payloads that fill a third of the spare memory stay within %i MB (%s, sizes stated: %s)',
  async (memoryMb, text, statesSize) => {
    const bytes = Math.floor(((memoryMb - 64) * MIB) / 3 / 10);
    const load = { memoryMb, count: 10, bytes, hasEuro: text !== 'ASCII', statesSize };
    expect((await measureFunction(load, 'wrapper', 8)).peakMib).toBeLessThan(memoryMb);
  },
  TIME_LIMIT_MS,
);

test.each([
  ['that are compressed', 'wrapper', { isGzipped: true, statesSize: false }],
  ['whose errors hold them', 'failing', {}],
])(
  'ten payloads %s stay within 256 MB',
  async (_, face, more) => {
    const load = { memoryMb: 256, count: 10, bytes: 20 * MIB, hasEuro: true, ...more };
    expect((await measureFunction(load, face, 2)).peakMib).toBeLessThan(256);
  },
  TIME_LIMIT_MS,
);

test(
  'the garbage of batches that fit does not outgrow a small function',
  async () => {
    const load = { memoryMb: 128, count: 10, bytes: MIB / 2, hasEuro: true };
    const { peakMib, calls } = await measureFunction(load, 'wrapper', 30);
    expect(calls).toBe(30);
    expect(peakMib).toBeLessThan(128);
  },
  TIME_LIMIT_MS,
);

test(
  'no collection is forced while there is memory to spare',
  async () => {
    const load = { memoryMb: 1024, count: 10, bytes: 2 * MIB, hasEuro: false };
    expect(await measureFunction(load, 'wrapper', 15)).toMatchObject({ calls: 15, collections: 0 });
  },
  TIME_LIMIT_MS,
);
