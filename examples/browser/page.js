// With ?leak in the address, a chart forgets to remove its listener.
'use strict';

function mountChart() {
  const chart = document.body.appendChild(document.createElement('ul'));
  for (let point = 0; point < 100; point++) chart.append(document.createElement('li'));
  const fitToWindow = () => { chart.style.width = `${innerWidth}px`; };
  addEventListener('resize', fitToWindow);
  return () => {
    chart.remove();
    if (location.search !== '?leak') removeEventListener('resize', fitToWindow);
  };
}

let unmount = mountChart();
document.querySelector('button')?.addEventListener('click', () => {
  unmount();
  unmount = mountChart();
});
