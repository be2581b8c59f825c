"use strict";
// Builds an explanation's tree from the shapes and columns that book.py stored. It fills gaps, and calculates nothing.

class Book {
  constructor({ fields, shapes, subjects, borne }) {
    Object.assign(this, { fields, subjects, borne, places: [] });
    for (const [shape, lines, columns, isSum] of shapes) {
      lines.forEach((line, at) => (this.places[line] = [shape, columns, at, isSum]));
    }
  }

  trees(resource, period) {
    const { fields, places, borne } = this;
    const built = new Map();
    const without = (label, words) => (label.startsWith(words) && /^($|[ ,])/.test(label.slice(words.length)) ? label.slice(words.length) : label);
    const shortened = (label) => {
      const [, whose, rest] = without(label, ` of ${resource}`).match(/^((?: of .*?(?= at \d))?)(.*)$/s);
      return whose + without(rest, ` at ${period}`);
    };

    function line(number) {
      if (!built.has(number)) built.set(number, node(...places[number]));
      return built.get(number);
    }

    function node(shape, columns, at, isSum) {
      // A negative number after an operator stands in brackets.
      const filled = (text) =>
        text.replace(/([+−×/] ?)?\ufdd0(\d+)\ufdd1/g, (_, operator = "", column) => {
          const cell = String(columns[column][at]);
          return operator && cell.startsWith("-") ? `${operator}(${cell})` : operator + cell;
        });
      const written = (text) =>
        filled(text)
          .replace(/\ufdd2(\w+) (\d+)\ufdd1/g, (_, field, number) => line(Number(number))[field])
          .replace(/\ufdd3(.*?)\ufdd1/gs, (_, label) => shortened(label))
          .replace(/ {2,}/g, " ")
          .trim();
      const under = (child) => {
        if (Array.isArray(child)) return [node(child, columns, at)];
        const number = filled(String(child));
        return number.startsWith("*") ? line(Number(number.slice(1))).children : [plain(line(Number(number)))];
      };
      let children;
      const texts = Object.fromEntries(fields.map((field, place) => [field, written(shape[place])]));
      return {
        ...texts,
        borne: (texts.mark && texts.formula && borne[texts.name.split(" ")[0].toUpperCase()]) || "",
        isSum,
        get children() {
          return (children ??= shape.slice(fields.length).flatMap(under));
        },
      };
    }

    // A sum of one term adds a level, and says nothing.
    function plain(sum) {
      const bare = sum.isSum && !(sum.formula + sum.filled + sum.origin) && sum.children.length === 1;
      return bare && sum.children[0].value === sum.value ? sum.children[0] : sum;
    }

    return this.subjects[`${period} ${resource}`].map(line);
  }
}
