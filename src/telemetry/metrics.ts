import { processWide } from '../base/process-wide.js';
import { invokeStore } from '../runtime/internals.js';
import { type Operation, subscribe } from './channels.js';
import type { MetricsTarget } from './metrics-target.js';

/** A busy consumer always has work under way. */
const MAX_UNREPORTED_MS = 10_000;

const UNITS = {
  PayloadsRead: 'Count',
  PayloadBytesRead: 'Bytes',
  PayloadReadTime: 'Milliseconds',
  PayloadReadFailures: 'Count',
  PayloadDeleteFailures: 'Count',
  MessagesOffloaded: 'Count',
  PayloadBytesStored: 'Bytes',
  MessagesDeadLettered: 'Count',
} as const;

type Amounts = Partial<Record<keyof typeof UNITS, number | undefined>>;

/** Sums that are added to the target when an invocation ends, or when nothing is under way. */
class Sums {
  underWay = 0;
  readonly #target: MetricsTarget;
  readonly #sums = new Map<keyof Amounts, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(target: MetricsTarget) {
    this.#target = target;
  }

  add(amounts: Amounts): void {
    for (const [name, amount] of Object.entries(amounts) as [keyof Amounts, number | undefined][]) {
      if (amount) this.#sums.set(name, (this.#sums.get(name) ?? 0) + amount);
    }
    if (this.underWay === 0) this.report();
    else if (this.#sums.size > 0) this.#timer ??= setTimeout(() => this.report(), MAX_UNREPORTED_MS).unref();
  }

  report(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const [name, sum] of this.#sums) {
      // Metrics must not change a message's fate, whether the target throws or rejects.
      (async () => this.#target.addMetric(name, UNITS[name], sum))().catch(() => {});
    }
    this.#sums.clear();
  }
}

/** Starts feeding the `metrics` option from the telemetry channels, and returns it. */
export function feedMetrics(target: MetricsTarget | undefined): MetricsTarget | undefined {
  // Both builds publish on the same channels, so one subscription serves the process.
  if (target) processWide('metrics.1', subscribeMetrics);
  return target;
}

/** Jest gives each test file globals of its own, and so a subscription of its own, but the channels are shared. */
function isOwnRealm(operation: object): boolean {
  return operation instanceof Object;
}

function subscribeMetrics(): () => void {
  const byInvocation = new WeakMap<object, WeakMap<MetricsTarget, Sums>>();
  const sumsFor = (target: MetricsTarget): Sums => {
    // Where invocations share a process, Powertools keeps their metrics apart, so each must add its own sums.
    const invocation = invokeStore()?.getContext?.() ?? globalThis;
    const byTarget = byInvocation.get(invocation) ?? new WeakMap<MetricsTarget, Sums>();
    const sums = byTarget.get(target) ?? new Sums(target);
    byInvocation.set(invocation, byTarget.set(target, sums));
    return sums;
  };
  const counted = new WeakMap<object, Sums>();
  const summing = <Details>(
    amountsOf: (operation: Operation<Details>) => Amounts,
    endsInvocation?: (details: Details) => boolean,
  ) => ({
    start(operation: Operation<Details>): void {
      const { metrics } = operation;
      if (!metrics || !isOwnRealm(operation)) return;
      const sums = sumsFor(metrics);
      counted.set(operation, sums);
      sums.underWay++;
    },
    end(operation: Operation<Details>): void {
      const sums = counted.get(operation);
      if (!sums) return;
      sums.underWay--;
      sums.add(amountsOf(operation));
      if (endsInvocation?.(operation.details)) sums.report();
    },
  });
  return subscribe({
    send: summing(() => ({})),
    batch: summing(
      () => ({}),
      ({ isOutermost }) => isOutermost,
    ),
    handle: summing(() => ({})),
    upload: summing(({ error, details }) =>
      error ? {} : { MessagesOffloaded: 1, PayloadBytesStored: details.sizeBytes },
    ),
    fetch: summing(({ error, details, durationMs }) => {
      if (details.isAbandoned) return {};
      return error
        ? { PayloadReadFailures: 1 }
        : { PayloadsRead: 1, PayloadBytesRead: details.sizeBytes, PayloadReadTime: durationMs };
    }),
    settle: {
      end(operation) {
        const { metrics, details } = operation;
        if (metrics && isOwnRealm(operation) && details.state === 'dead-lettered')
          sumsFor(metrics).add({ MessagesDeadLettered: 1 });
      },
    },
    delete: summing(({ details }) => ({ PayloadDeleteFailures: details.failures })),
  });
}
