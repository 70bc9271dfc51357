import { run } from '../scripts/run.ts';
import { KIB, MIB } from './model.ts';
import { OURS, type Work } from './work.ts';

function inNewProcess(script: string, ...args: (string | number)[]): () => Promise<number> {
  return async () => Number(await run(process.execPath, [`bench/${script}`, ...args.map(String)]));
}

const importing = (name: string): (() => Promise<number>) => inNewProcess('peers/import-time.ts', name);
const peakOf = (job: string, count: number, bytes: number, kind = 'ascii'): (() => Promise<number>) =>
  inNewProcess('peak-memory.ts', job, count, bytes, kind);

const memory = (title: string, contenders: Work['contenders']): Work => ({
  title,
  unit: 'MiB',
  fresh: true,
  rounds: 3,
  contenders,
});

export const FOOTPRINT_WORK: Work[] = [
  {
    title: 'Import',
    unit: 'ms',
    fresh: true,
    contenders: {
      [OURS]: importing(import.meta.resolve(OURS)),
      '@aws-sdk/client-s3': importing('@aws-sdk/client-s3'),
      'middy-store-s3': importing('middy-store-s3'),
      'sns-sqs-big-payload': importing('sns-sqs-big-payload'),
    },
  },
  memory('Memory: 1 × 100 MiB of ASCII', {
    [OURS]: peakOf('ours', 1, 100 * MIB),
    plain: peakOf('plain', 1, 100 * MIB),
    'sns-sqs-big-payload': peakOf('big-payload', 1, 100 * MIB),
    'middy-store': peakOf('store', 1, 100 * MIB),
  }),
  memory('Memory: 1 × 100 MiB with CJK text', {
    [OURS]: peakOf('ours', 1, 100 * MIB, 'wide'),
    plain: peakOf('plain', 1, 100 * MIB, 'wide'),
  }),
  memory('Memory: 10 × 20 MiB of ASCII', {
    [OURS]: peakOf('ours', 10, 20 * MIB),
    plain: peakOf('plain', 10, 20 * MIB),
    'sns-sqs-big-payload': peakOf('big-payload', 10, 20 * MIB),
  }),
  memory('Memory: 1 × 1 GiB, lazy', {
    [OURS]: peakOf('lazy', 1, 1024 * MIB),
    "the SDK's own stream": peakOf('bare', 1, 1024 * MIB),
  }),
  memory('Scaling: memory by records', {
    '1,000 × 4 KiB': peakOf('ours', 1000, 4 * KIB),
    '10,000 × 4 KiB': peakOf('ours', 10_000, 4 * KIB),
  }),
  memory('Scaling: memory by bytes', {
    '1 × 10 MiB': peakOf('ours', 1, 10 * MIB),
    '1 × 100 MiB': peakOf('ours', 1, 100 * MIB),
  }),
  {
    ...memory('Scaling: memory of a write stream', {
      '100,000 rows of 1 kB': peakOf('stream', 100_000, 1000),
      '1,000,000 rows of 1 kB': peakOf('stream', 1_000_000, 1000),
    }),
    rounds: 1,
  },
];
