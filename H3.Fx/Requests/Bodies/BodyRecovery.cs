using System.IO.Compression;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text;
using System.Web;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.RequestDecompression;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Gets a request's body back from ASP.NET Core middleware that has read or wrapped it.</summary>
internal static class BodyRecovery
{
    private const string Limiter = "SizeLimitedStream, Microsoft.AspNetCore.RequestDecompression";

    private static readonly Assembly Decompression = typeof(IRequestDecompressionProvider).Assembly;

    /// <summary>Whether the server's own reader may no longer have the body as it was sent.</summary>
    public static bool MayBeConsumed(HttpContext http) =>
        http.Features[typeof(IFormFeature)] is not null || IsDecoder(http.Request.Body);

    /// <summary>
    /// Takes off the decoder of UseRequestDecompression, which accepts half a body and has the server's limit built in.
    /// Gives the coding that is then left to undo, if any.
    /// </summary>
    public static string[] RemoveDecoder(HttpContext http)
    {
        var (coding, raw) = Unlimited(http.Request.Body) switch
        {
            GZipStream gzip => ("gzip", gzip.BaseStream),
            BrotliStream brotli => ("br", brotli.BaseStream),
            ZLibStream zlib => ("deflate", zlib.BaseStream),
            DeflateStream deflate => ("deflate", deflate.BaseStream),
            _ => default,
        };
        http.Request.Body = raw ?? http.Request.Body;
        return coding is null ? [] : [coding];
    }

    /// <summary>The body once more, if middleware has read it as a form. The fields' order may differ.</summary>
    public static IAsyncEnumerable<ReadOnlyMemory<byte>>? FromForm(HttpContext http)
    {
        if (http.Features.Get<IFormFeature>() is not { } feature)
        {
            return null;
        }

        if (http.Features.Get<IAntiforgeryValidationFeature>() is { IsValid: false })
        {
            throw new HttpException(400, "The antiforgery token is missing or wrong.");
        }

        if (feature.Form is not { } form || http.Request.Body.CanSeek)
        {
            _ = feature.Form is null ? 0 : http.Request.Body.Position = 0;
            return null;
        }

        var fields = form.SelectMany(field => field.Value, (field, value) => (Name: field.Key, Value: value ?? ""));
        if (HeaderParameters.Find(http.Request.ContentType, "boundary") is { } boundary)
        {
            return MultipartAsync(boundary, fields, form.Files);
        }

        var charset = Charsets.OfEscapes(http.Request.ContentType);
        var text = string.Join('&', fields.Select(field => $"{Escape(field.Name)}={Escape(field.Value)}"));
        return new ReadOnlyMemory<byte>[] { Encoding.ASCII.GetBytes(text) }.ToAsyncEnumerable();

        string Escape(string text) => HttpUtility.UrlEncode(text, charset);
    }

    private static bool IsDecoder(Stream body) => body.GetType().Assembly == Decompression;

    private static Stream? Unlimited(Stream body)
    {
        try
        {
            return IsDecoder(body) && BytesRead(body) == 0 ? Inner(body) : null;
        }
        catch (SystemException exception)
            when (exception is MissingMemberException or InvalidCastException or TypeLoadException)
        {
            // Its own decoder would pass half a body off as whole.
            throw new NotSupportedException(
                "This version of UseRequestDecompression is unknown to H3.Fx, which decodes bodies by itself. Keep "
                + "that middleware off these routes.",
                exception);
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_innerStream")]
    private static extern ref Stream Inner([UnsafeAccessorType(Limiter)] object stream);

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_totalBytesRead")]
    private static extern ref long BytesRead([UnsafeAccessorType(Limiter)] object stream);

    private static async IAsyncEnumerable<ReadOnlyMemory<byte>> MultipartAsync(
        string boundary, IEnumerable<(string Name, string Value)> fields, IFormFileCollection files)
    {
        foreach (var (name, value) in fields)
        {
            var disposition = $"form-data; name=\"{HttpText.OneLine(name).Replace("\"", "%22")}\"";
            yield return Encoding.UTF8.GetBytes($"{Head(disposition, MediaTypes.Text)}{value}\r\n");
        }

        foreach (var file in files)
        {
            yield return Encoding.UTF8.GetBytes(Head(file.ContentDisposition, file.Headers[HeaderNames.ContentType]));
            await using var content = file.OpenReadStream();
            var buffer = new byte[32 * 1024];
            while (await content.ReadAsync(buffer) is > 0 and var count)
            {
                yield return buffer.AsSpan(0, count).ToArray();
            }

            yield return "\r\n"u8.ToArray();
        }

        yield return Encoding.UTF8.GetBytes($"--{boundary}--\r\n");

        string Head(string disposition, string? type) => $"--{boundary}\r\nContent-Disposition: {disposition}\r\n"
            + (type is null ? "\r\n" : $"Content-Type: {type}\r\n\r\n");
    }
}
