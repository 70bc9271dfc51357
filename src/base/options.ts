import { ConfigurationError } from './errors.js';
import { isObject, isText } from './json.js';

/** What one option accepts. */
export interface Rule {
  expected: string;
  accepts(value: unknown): boolean;
  required?: boolean;
}

/** A rule for every option, so that the compiler notices one that is left unchecked. */
export type Rules<Options> = { [Name in keyof Options]-?: Rule };

export const aBoolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
export const aFunction: Rule = { expected: 'a function', accepts: (value) => typeof value === 'function' };
export const aString: Rule = { expected: 'a string that is not empty', accepts: isText };
export const anObject: Rule = { expected: 'an object', accepts: isObject };
export const aCount: Rule = anInteger(1, Number.MAX_SAFE_INTEGER);
/** Node fires a longer timer at once. */
export const aDurationMs: Rule = anInteger(1, 2 ** 31 - 1);
export const aClient: Rule = withMethods('an AWS SDK v3 client', 'send');
export const aQueueUrl: Rule = /* @__PURE__ */ matching(
  /^https?:\/\/[^\s/]+\/\S*[^\s/]$/,
  'a queue URL, such as https://sqs.eu-west-1.amazonaws.com/111122223333/orders',
);

/** A bucket's name, or an access point's ARN. */
export const BUCKET_NAME: RegExp = /^([\w.-]+|arn:\S+)$/;

export function anInteger(min: number, max: number): Rule {
  return {
    expected: `a whole number ${max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`}`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  };
}

export function aNumber(min: number, max: number = Number.MAX_VALUE): Rule {
  return {
    expected: `a number ${max === Number.MAX_VALUE ? `of ${min} or more` : `from ${min} to ${max}`}`,
    accepts: (value) => typeof value === 'number' && value >= min && value <= max,
  };
}

export function oneOf(values: readonly string[]): Rule {
  return {
    expected: `one of ${values.map((value) => `'${value}'`).join(', ')}`,
    accepts: (value) => values.includes(value as string),
  };
}

export function matching(pattern: RegExp, expected: string): Rule {
  return { expected, accepts: (value) => typeof value === 'string' && pattern.test(value) };
}

export function withMethods(expected: string, ...methods: string[]): Rule {
  return {
    expected,
    accepts: (value) => isObject(value) && methods.every((name) => typeof value[name] === 'function'),
  };
}

export function listOf(rule: Rule): Rule {
  return {
    expected: `a list of one or more entries, each ${rule.expected}`,
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every((item) => rule.accepts(item)),
  };
}

export function required(rule: Rule): Rule {
  return { ...rule, required: true };
}

/** Throws unless the value passes. A string is never quoted, as it may be a secret. */
export function checkValue(subject: string, value: unknown, rule: Rule): void {
  if (rule.accepts(value)) return;
  const quotable = value == null || typeof value === 'number' || typeof value === 'boolean';
  throw new ConfigurationError(`${subject} must be ${rule.expected}${quotable ? `, not ${value}` : ''}.`);
}

/** Throws on the first option that is unknown, missing or wrong. `undefined` counts as not given. */
export function checkOptions(owner: string, options: unknown, rules: Record<string, Rule>): void {
  checkValue(`${owner}: the options`, options, anObject);
  const given = options as Record<string, unknown>;
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(rules, name));
  if (unknown !== undefined) {
    const known = Object.keys(rules).sort().join(', ');
    throw new ConfigurationError(`${owner}: there is no option "${unknown}". The options are ${known}.`);
  }
  for (const [name, rule] of Object.entries(rules)) {
    if (given[name] !== undefined || rule.required)
      checkValue(`${owner}: option "${name}"`, given[name], rule);
  }
}

/** The options that a set of rules covers, for handing on to the part that takes them. */
export function pickOptions<Options>(options: NoInfer<Options>, rules: Rules<Options>): Options {
  const entries = Object.entries(options as object);
  return Object.fromEntries(
    entries.filter(([name, value]) => value !== undefined && Object.hasOwn(rules, name)),
  ) as Options;
}
