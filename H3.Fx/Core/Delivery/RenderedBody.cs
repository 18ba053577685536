using System.IO.Compression;
using System.Text;
using System.Text.Unicode;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// Bytes that were made of text, a value or items. Their result still has that case, so middleware that would have
/// changed it is not skipped: text is read back, and the rest is refused.
/// </summary>
internal sealed class RenderedBody(Result result, string kind)
{
    public Result Result => result;

    public string Kind => kind;

    public string Type => result.BodyType ?? "";

    public static InvalidOperationException Refusal(string subject) => new(
        $"{subject} has become bytes already. Put MapItems inside Cache and MapBytes, and all middleware that reads a "
        + "result's value.");

    public string ReadText()
    {
        var bytes = new MemoryStream((result as Result.Content ?? throw Refusal("This text")).Bytes.ToArray());
        using var decoded = result.Headers[HeaderNames.ContentEncoding] switch
        {
            null => (Stream)bytes,
            "br" => new BrotliStream(bytes, CompressionMode.Decompress),
            "gzip" => new GZipStream(bytes, CompressionMode.Decompress),
            _ => throw Refusal("This text"),
        };
        var plain = new MemoryStream();
        decoded.CopyTo(plain);
        return plain.ToArray() is var text && Utf8.IsValid(text)
            ? Encoding.UTF8.GetString(text)
            : throw Refusal("This text");
    }
}
