// Processor time, which is what Lambda sells. Each function is bundled and has a process to itself.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { KIB, MIB } from './model.ts';
import { eventFor, newKeys } from './readers.ts';
import { OURS, type Work } from './work.ts';

const BUNDLES = resolve('.cache/bench');
const FIRST_BYTES = 1_200_000;
/** One cold start varies by a fifth, and the contenders differ by less. */
const COLD_ROUNDS = 61;
const WARM_ROUNDS = 11;

/** The handler's file in bench/functions, and its variables. */
type Contender = [file: string, variables?: Record<string, string>];

const CONTENDERS: Record<string, Contender> = {
  plain: ['plain'],
  [OURS]: ['ours'],
  [`${OURS}/light`]: ['light'],
  floor: ['floor'],
  [`${OURS}, deleting`]: ['ours', { DELETE_PAYLOADS: 'true' }],
};

// With a tsconfig, esbuild would take the package's source in place of its build.
const BUNDLING = { bundle: true, platform: 'node', tsconfigRaw: {} } as const;

await build({
  ...BUNDLING,
  entryPoints: ['bench/functions/*.ts'],
  outdir: BUNDLES,
  outExtension: { '.js': '.cjs' },
});

async function minifiedKib(file: string): Promise<number> {
  const { outputFiles } = await build({
    ...BUNDLING,
    entryPoints: [`bench/functions/${file}.ts`],
    minify: true,
    write: false,
  });
  return (outputFiles[0]?.contents.length ?? Number.NaN) / KIB;
}

/** One execution environment. */
class Environment {
  readonly #child: ChildProcess;
  #usedMs = 0;

  constructor([file, variables]: Contender) {
    const env = {
      ...process.env,
      ...variables,
      AWS_ENDPOINT_URL: process.env.SECURE_ENDPOINT,
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
    };
    this.#child = fork('bench/function-host.cjs', [`${BUNDLES}/${file}.cjs`], { env, execArgv: [] });
  }

  /** The next report, with the processor time since the last. The first one ends the init phase. */
  async report(): Promise<{ response: number[]; ms: number }> {
    const [{ response, processorMs }] = await once(this.#child, 'message', {
      signal: AbortSignal.timeout(90_000),
    });
    const ms = processorMs - this.#usedMs;
    this.#usedMs = processorMs;
    return { response, ms };
  }

  /** The mean processor time of some invocations, which spreads the garbage collections over them. */
  async invoke(times: number, count: number, bytes: number): Promise<number> {
    let totalMs = 0;
    for (let time = 0; time < times; time++) {
      this.#child.send(eventFor(newKeys(count, bytes)));
      const { response, ms } = await this.report();
      if (String(response) !== String(Array(count).fill(bytes))) throw new Error('A payload was not whole.');
      totalMs += ms;
    }
    return totalMs / times;
  }

  async stop(): Promise<void> {
    this.#child.kill();
    await once(this.#child, 'exit');
  }
}

function work(title: string, rounds: number, measure: (contender: Contender) => () => Promise<number>): Work {
  const entries = Object.entries(CONTENDERS).map(([name, contender]) => [name, measure(contender)]);
  return {
    title: `Processor time: ${title}`,
    unit: 'ms',
    fresh: true,
    rounds,
    contenders: Object.fromEntries(entries),
  };
}

async function coldStart(contender: Contender, withInit: boolean): Promise<number> {
  const environment = new Environment(contender);
  const init = await environment.report();
  const firstMs = await environment.invoke(1, 1, FIRST_BYTES);
  await environment.stop();
  return firstMs + (withInit ? init.ms : 0);
}

function cold(title: string, withInit: boolean): Work {
  return work(title, COLD_ROUNDS, (contender) => () => coldStart(contender, withInit));
}

/** Each round has a new environment. One that waited for its turn would collect garbage, which Lambda's freeze prevents. */
function warm(title: string, times: number, count: number, bytes: number): Work {
  return work(title, WARM_ROUNDS, (contender) => async () => {
    const environment = new Environment(contender);
    await environment.report();
    // Until then V8 is still compiling in the background.
    await environment.invoke(5, 200, 4 * KIB);
    await environment.invoke(1, count, bytes);
    const ms = await environment.invoke(times, count, bytes);
    await environment.stop();
    return ms;
  });
}

export const PROCESSOR_WORK: Work[] = [
  cold('first invocation, 1 × 1.2 MB', false),
  cold('init and first invocation', true),
  warm('warm, 1 × 1.2 MB', 40, 1, FIRST_BYTES),
  warm('warm, 10 × 2 MiB', 8, 10, 2 * MIB),
  warm('warm, 200 × 300 KiB', 3, 200, 300 * KIB),
  warm('warm, 1 × 64 MiB', 3, 1, 64 * MIB),
  {
    ...work(
      '',
      1,
      ([file]) =>
        () =>
          minifiedKib(file),
    ),
    title: 'Minified bundle',
    unit: 'KiB',
  },
];
