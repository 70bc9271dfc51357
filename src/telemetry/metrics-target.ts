import { type Rule, withMethods } from '../base/options.js';

/** The part of Powertools Metrics that this library calls. */
export interface MetricsTarget {
  addMetric(name: string, unit: 'Count' | 'Bytes' | 'Milliseconds', value: number): unknown;
}

export const someMetrics: Rule = withMethods('a Powertools Metrics object', 'addMetric');
