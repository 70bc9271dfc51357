import { globSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { SUITES } from '../e2e/suites.js';

const patterns = Object.values(SUITES).flatMap(({ tests }) => tests);
const files = globSync('test/**/*.test.ts', { exclude: ['**/node_modules'] }).map((file) =>
  file.replaceAll('\\', '/'),
);

test('a suite runs every end-to-end file, but for the one that only test:releases runs', () => {
  const unrun = files.filter(
    (file) => file.startsWith('test/e2e/') && !patterns.some((pattern) => file.match(pattern)),
  );
  expect(unrun).toEqual(['test/e2e/releases/rest.test.ts']);
});

test('every pattern of a suite matches a file', () => {
  expect(patterns.filter((pattern) => !files.some((file) => file.match(pattern)))).toEqual([]);
});
