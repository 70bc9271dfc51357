// The peak resident memory of a function and of a consumer, with default options and a handler that only reads lengths.
import { type Face, type Load, measureConsumer, measureFunction } from '../test/support/sizing/measure.ts';
import { MIB } from './model.ts';
import type { Work } from './work.ts';

const INVOCATIONS = 12;

function row(
  title: string,
  load: Omit<Load, 'hasEuro'>,
  measure: (load: Load) => Promise<{ peakMib: number }>,
): Work {
  const peak = (hasEuro: boolean) => async (): Promise<number> =>
    (await measure({ ...load, hasEuro })).peakMib;
  return {
    title: `Sizing: ${load.memoryMb} MB, ${title}, ${load.count} × ${(load.bytes / MIB).toFixed(1)} MiB`,
    unit: 'MiB',
    fresh: true,
    rounds: 1,
    contenders: { ASCII: peak(false), 'one € in each': peak(true) },
  };
}

function functionRows(memoryMb: number): Work[] {
  const spare = (memoryMb - 64) * MIB;
  const full = { memoryMb, count: 10, bytes: Math.floor(spare / 3 / 10) };
  const through = (face: Face) => (load: Load) => measureFunction(load, face, INVOCATIONS);
  return [
    row('wrapper', full, through('wrapper')),
    row('wrapper with its own client', full, through('ownClient')),
    row('wrapper', { memoryMb, count: 1, bytes: spare / 4 }, through('wrapper')),
    row('middleware', full, through('middleware')),
  ];
}

export const SIZING_WORK: Work[] = [
  ...[128, 256, 512, 1024].flatMap(functionRows),
  ...(['handler', 'eventHandler'] as const).map((style) =>
    row(`consumer's ${style}`, { memoryMb: 512, count: 60, bytes: 20 * MIB }, (load) =>
      measureConsumer(load, style),
    ),
  ),
];
