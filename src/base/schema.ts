import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Rule } from './options.js';

const MAX_FIELDS_NAMED = 5;

export const aSchema: Rule = {
  expected: 'a Standard Schema, such as one from Zod or Valibot',
  accepts: (value) => typeof (value as StandardSchemaV1 | undefined)?.['~standard']?.validate === 'function',
};

/** Where a value fails its schema. The schema's own messages are left out, as they may quote the value. */
export function fieldsAtFault(issues: readonly StandardSchemaV1.Issue[]): string {
  return [...new Set(issues.map(pathOf))].slice(0, MAX_FIELDS_NAMED).join(', ');
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): string {
  const keys = path.map((segment) =>
    String(typeof segment === 'object' ? segment.key : segment).slice(0, 64),
  );
  return keys.length > 0 ? keys.join('.') : 'the top level';
}
