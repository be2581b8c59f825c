"use strict";
// Inside Airflow, follow its choice of light or dark.
if (window.frameElement) {
  const outer = parent.document.documentElement;
  const follow = () => document.documentElement.classList.toggle("dark", outer.classList.contains("dark"));
  new MutationObserver(follow).observe(outer, { attributeFilter: ["class"] });
  follow();
}
