import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pagesOf } from './pages.js';

const proseOf = (file: string): string => readFileSync(file, 'utf8').replace(/^```.*?^```/gms, '');

function anchorsOf(file: string): string[] {
  const prose = proseOf(file);
  const headings = (prose.match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
  return [...headings, ...(prose.match(/(?<=<a id=")[^"]+/g) ?? [])];
}

function linksOf(file: string): string[] {
  return proseOf(file).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
}

/** `from` is the file that has the link. */
function resolves(from: string, link: string): boolean {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(from), path) : from;
  return existsSync(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

/** The links of the package in the folder `root` that lead nowhere. */
export function brokenLinks(root: string): string[] {
  return pagesOf(root).flatMap((page) =>
    linksOf(join(root, page))
      .filter((link) => !resolves(join(root, page), link))
      .map((link) => `${page}: broken link to ${link}`),
  );
}

/** The pages of a release, and the places that they linked to in one another, which the package in `root` lacks. */
export function lostTargets(released: string, root: string): string[] {
  const targets = pagesOf(released).flatMap((page) => {
    const toPages = linksOf(join(released, page)).filter((link) => /\.md(#|$)/.test(link));
    return [page, ...toPages.map((link) => join(dirname(page), link))];
  });
  return [...new Set(targets)].filter((target) => !resolves(join(root, 'README.md'), target));
}
