using System.Runtime.CompilerServices;

namespace H3.Fx.Client;

/// <summary>Reads JSON Lines, which can begin again only while nothing has been handed over.</summary>
internal static class JsonLinesFollower
{
    public static async IAsyncEnumerable<T> ReadAsync<T>(
        Target target, ItemParser<T> parse, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        target.Begin();
        var dialer = new Dialer(target, events: false, cancellationToken);
        while (true)
        {
            using var connection = await dialer.OpenAsync(id: null).ConfigureAwait(false);
            if (connection is null)
            {
                yield break;
            }

            var count = 0L;
            while (await connection.ReadLineAsync(carriageReturnEnds: false).ConfigureAwait(false) is { } line)
            {
                if (line.Span.ContainsAnyExcept(" \t\r"u8))
                {
                    count++;
                    yield return parse(line.Span);
                }
            }

            if (connection.Fault is null)
            {
                yield break;
            }

            if (count > 0)
            {
                throw Setback.Of(connection.Fault).As(
                    RemoteStreamError.NotResumable, $"JSON Lines cannot be resumed, and it broke after item {count}.");
            }

            dialer.Lost(connection);
        }
    }
}
