using System.Buffers;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;
using System.Text.Unicode;

namespace H3.Fx;

/// <summary>Reads one JSON value per line, however the lines end, holding one line at a time.</summary>
internal static class JsonLinesReader
{
    public static async IAsyncEnumerable<T> ReadAsync<T>(
        IAsyncEnumerable<ReadOnlyMemory<byte>> utf8,
        JsonTypeInfo<T> contract,
        int maxLineBytes,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        var line = new ArrayBufferWriter<byte>();
        var (number, isAfterReturn) = (1L, false);
        await foreach (var chunk in utf8.Append("\n"u8.ToArray()).WithCancellation(cancellationToken))
        {
            for (var rest = chunk; !rest.IsEmpty;)
            {
                var end = rest.Span.IndexOfAny((byte)'\r', (byte)'\n');
                line.Write(end < 0 ? rest.Span : rest.Span[..end]);
                if (line.WrittenCount > maxLineBytes)
                {
                    throw HttpException.TooLarge($"The JSON on line {number}", maxLineBytes);
                }

                var isSecondHalf = isAfterReturn && rest.Span[0] == '\n';
                isAfterReturn = end >= 0 && rest.Span[end] == '\r';
                rest = end < 0 ? default : rest[(end + 1)..];
                if (end < 0 || isSecondHalf)
                {
                    continue;
                }

                if (!Content(line).IsEmpty)
                {
                    yield return Utf8.IsValid(Content(line))
                        ? Parse(Content(line), contract, number)
                        : throw new HttpException(
                            400, $"The text is not valid utf-8 on line {number}. Name its charset in Content-Type.");
                }

                line.ResetWrittenCount();
                number++;
            }
        }
    }

    // An array or an indented value is the likeliest reason for a line that stops halfway.
    private static T Parse<T>(ReadOnlySpan<byte> line, JsonTypeInfo<T> contract, long number)
    {
        var parsed = JsonInput.Parse(line, contract, number);
        return (parsed.IsValid ? parsed : parsed with { Errors = [.. parsed.Errors.Select(Explained)] }).ValueOrThrow();

        static InputError Explained(InputError error) => error with
        {
            Message = error.Message.Replace(JsonErrorFinder.EndsTooSoon, "each value must be whole on one line"),
        };
    }

    // Files that were joined end to end have a byte-order mark at the start of each.
    private static ReadOnlySpan<byte> Content(ArrayBufferWriter<byte> line) =>
        (line.WrittenSpan.StartsWith("\uFEFF"u8) ? line.WrittenSpan[3..] : line.WrittenSpan).Trim(JsonInput.WhiteSpace);
}
