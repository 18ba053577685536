using System.Runtime.CompilerServices;

namespace H3.Fx.Samples.Handlers;

/// <summary>A handler library in miniature: one more factory on <see cref="Result"/>, for streamed CSV.</summary>
public static class CsvResults
{
    extension(Result)
    {
        /// <summary>Rows as RFC 4180 CSV, with a header line.</summary>
        public static Result Csv<T>(IAsyncEnumerable<T> rows, params (string Name, Func<T, string> Cell)[] columns) =>
            Result.Iterable(LinesAsync(rows, columns), "text/csv; charset=utf-8");
    }

    private static async IAsyncEnumerable<string> LinesAsync<T>(
        IAsyncEnumerable<T> rows,
        (string Name, Func<T, string> Cell)[] columns,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        // The header waits for the first row, so that a query that fails at once still gets an error status.
        var header = Line(columns.Select(column => column.Name));
        await foreach (var row in rows.WithCancellation(cancellationToken))
        {
            yield return header + Line(columns.Select(column => column.Cell(row)));
            header = "";
        }

        yield return header;
    }

    private static string Line(IEnumerable<string> cells) => string.Join(',', cells.Select(Quote)) + "\r\n";

    private static string Quote(string cell) =>
        cell.AsSpan().ContainsAny("\",\r\n") ? $"\"{cell.Replace("\"", "\"\"")}\"" : cell;
}
