using System.Runtime.CompilerServices;

namespace H3.Fx.Client;

/// <summary>Reads JSON Lines, which can be retried only before the first item is yielded.</summary>
internal static class JsonLinesFollower
{
    public static async IAsyncEnumerable<T> ReadAsync<T>(
        RequestTemplate target, ItemParser<T> parse, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        target.Begin();
        var connector = new StreamConnector(target, events: false, cancellationToken);
        while (true)
        {
            using var connection = await connector.OpenAsync(id: null).ConfigureAwait(false);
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
                throw AttemptFailure.Of(connection.Fault).ToException(
                    RemoteStreamError.NotResumable, $"JSON Lines cannot be resumed, and it broke after item {count}.");
            }

            connector.OnDisconnected(connection);
        }
    }
}
