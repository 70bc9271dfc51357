// Runs the built package and its peers side by side. Flags: --only <pattern> --rounds <n> --chart <file>
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { table } from '../scripts/table.ts';
import { useDummyAccount } from '../test/support/emulators/dummy-account.ts';
import { chart, type Result } from './chart.ts';
import type { Work } from './work.ts';

const USUAL_ROUNDS = 11;
const NOISY_SHARE = 0.1;
const CHARTED = /^Processor time/;

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: '' },
    rounds: { type: 'string' },
    chart: { type: 'string' },
  },
});
if (!/^[1-9]\d{0,2}$/.test(values.rounds ?? '1')) throw new Error('--rounds takes a number from 1 to 999.');

const server = fork('bench/server/main.ts');
const [{ port, securePort, certificateFile }] = await once(server, 'message');
useDummyAccount({
  AWS_ENDPOINT_URL: `http://127.0.0.1:${port}`,
  SECURE_ENDPOINT: `https://127.0.0.1:${securePort}`,
  // Only the processes that start from now on read it.
  NODE_EXTRA_CA_CERTS: certificateFile,
  AWS_SDK_JS_SUPPRESS_MAINTENANCE_MODE_MESSAGE: '1',
});
const { PROCESSOR_WORK } = await import('./processor-time.ts');
const { READING_WORK, gets } = await import('./reading.ts');
const { QUEUE_WORK } = await import('./queues.ts');
const { LINGERING_WORK } = await import('./lingering.ts');
const { FOOTPRINT_WORK } = await import('./footprint.ts');
const { COMMAND_LINE_WORK } = await import('./command-line.ts');
const { SIZING_WORK } = await import('./sizing.ts');
const { SMALL_RECORDS_WORK } = await import('./small-records.ts');

/** Contenders take turns, and each round starts with another. Round 0 warms up and is not counted. */
async function measure({ contenders, rounds = USUAL_ROUNDS, fresh }: Work): Promise<Result['medians']> {
  const entries = Object.entries(contenders).map(([name, runOnce]) => ({
    name,
    runOnce,
    samples: [] as number[],
  }));
  for (let round = fresh ? 1 : 0; round <= Number(values.rounds ?? rounds); round++) {
    const first = round % entries.length;
    for (const { runOnce, samples } of [...entries.slice(first), ...entries.slice(0, first)]) {
      // So that none pays for the garbage of the one before.
      globalThis.gc?.();
      const value = await runOnce();
      if (round > 0) samples.push(value);
    }
  }
  return entries.map(({ name, samples }) => [
    name,
    samples.sort((a, b) => a - b)[samples.length >> 1] ?? Number.NaN,
  ]);
}

function rowsOf({ title, unit, floorMs, messages }: Work, medians: Result['medians']): string[][] {
  const figure = (value: number): string =>
    value.toLocaleString('en', { maximumFractionDigits: value < 20 ? 1 : 0 });
  return medians.map(([name, value], index) => [
    index === 0 ? title : '',
    name,
    `${figure(value)} ${unit}`,
    (value / (medians[0]?.[1] ?? value)).toFixed(2),
    floorMs
      ? `${(value / floorMs).toFixed(2)} × link`
      : messages
        ? `${figure((messages / value) * 1000)}/s`
        : '',
  ]);
}

/** On a virtual machine, time that the host gives to others slows whatever is bound by the processor. */
function processorTicks(): { busy: number; stolen: number } {
  const ticks = existsSync('/proc/stat') ? readFileSync('/proc/stat', 'utf8').split(/\s+/).map(Number) : [];
  return { busy: (ticks[1] ?? 0) + (ticks[3] ?? 0), stolen: ticks[8] ?? 0 };
}

const chosen = [
  ...PROCESSOR_WORK,
  ...READING_WORK,
  ...QUEUE_WORK,
  ...LINGERING_WORK,
  ...FOOTPRINT_WORK,
  ...COMMAND_LINE_WORK,
  ...SIZING_WORK,
  ...SMALL_RECORDS_WORK,
].filter(({ title }) => new RegExp(values.only, 'i').test(title));
if (chosen.length === 0) throw new Error(`No title matches --only ${values.only}.`);
const results: Result[] = [];
const rows: string[][] = [];
for (const work of chosen) {
  const before = processorTicks();
  const medians = await measure(work);
  const after = processorTicks();
  const stolen = (after.stolen - before.stolen) / (after.busy - before.busy + after.stolen - before.stolen);
  console.error(
    work.title,
    stolen > NOISY_SHARE ? `(noisy: the host took ${Math.round(stolen * 100)}% of the processor)` : '',
  );
  results.push({ ...work, medians });
  rows.push(...rowsOf(work, medians));
}

console.log(`\nNode ${process.versions.node}, ${cpus().length} cores of ${cpus()[0]?.model}\n`);
console.log(table(['Work', 'Contender', 'Median', '× first', 'Note'], rows));
if (gets.needed > 0) console.log(`\nGETs on a healthy link: ${gets.made} for ${gets.needed} payloads.`);
if (values.chart) writeFileSync(values.chart, chart(results.filter(({ title }) => CHARTED.test(title))));
// Some peers leave a timer or a long poll behind. The server ends with this process.
process.exit();
