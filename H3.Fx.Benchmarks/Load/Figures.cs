namespace H3.Fx.Benchmarks;

internal static class Figures
{
    public static double Median(this IEnumerable<double> values) =>
        values.Order().ToList() is var sorted ? sorted[sorted.Count / 2] : 0;

    /// <summary>The median of the rounds' ratios, and their range.</summary>
    public static string Ratio(IEnumerable<double> ours, IEnumerable<double> theirs) =>
        ours.Zip(theirs, (a, b) => a / b).ToList() is [_, ..] ratios
            ? $"{ratios.Median():F2} ({ratios.Min():F2}–{ratios.Max():F2})"
            : "";
}
