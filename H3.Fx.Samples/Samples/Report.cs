using System.Runtime.CompilerServices;

namespace H3.Fx.Samples;

/// <summary>A generator. Each fragment is sent as it is yielded, and the work stops if the client leaves.</summary>
internal static class Report
{
    public static App App { get; } = new App().Get("/", _ => Result.Iterable(Progress()));

    private static async IAsyncEnumerable<Html> Progress([EnumeratorCancellation] CancellationToken stop = default)
    {
        yield return $"<!doctype html><title>Report</title><h1>Building the report</h1>\n";
        for (var percent = 10; percent <= 100; percent += 10)
        {
            await Task.Delay(200, stop);
            yield return $"<p><progress max='100' value='{percent}'></progress> {percent}%</p>\n";
        }

        yield return $"<p>Done.</p>\n";
    }
}
