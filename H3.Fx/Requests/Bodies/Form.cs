using System.Text;

namespace H3.Fx;

/// <summary>A form in memory: its text fields, and its files if it was multipart.</summary>
public sealed class Form : Fields
{
    private readonly List<(string Name, object Value)>? _parts;

    private Form(IEnumerable<KeyValuePair<string, string>> fields, List<(string, object)>? parts) : base(fields) =>
        (_parts, Files) = (parts, [.. parts?.Select(part => part.Item2).OfType<UploadedFile>() ?? []]);

    /// <summary>The files, in wire order. A file input that was left blank gives none.</summary>
    public IReadOnlyList<UploadedFile> Files { get; }

    /// <summary>The first file sent for a field, or null.</summary>
    public UploadedFile? File(string name) => FilesByName[name].FirstOrDefault();

    internal override IEnumerable<(string Name, object Value)> Entries => _parts ?? base.Entries;

    internal ILookup<string, UploadedFile> FilesByName => field ??= Files.ToLookup(file => file.Name);

    internal static async Task<Form> ParseAsync(ReadOnlyMemory<byte> body, string? contentType, Event e)
    {
        var type = MediaTypes.Essence(contentType);
        if (type is "multipart/form-data")
        {
            return await FromPartsAsync(Multipart.ReadAsync(new[] { body }.ToAsyncEnumerable(), contentType, e));
        }

        if (type is not "application/x-www-form-urlencoded" && !body.IsEmpty)
        {
            throw new HttpException(415, "A form must be application/x-www-form-urlencoded or multipart/form-data.");
        }

        var text = Charsets.Decode(body.Span, contentType);
        return new(UrlEncoded.Parse(text, Charsets.OfEscapes(contentType), e.Options.MaxFormFields), null);
    }

    private static async Task<Form> FromPartsAsync(IAsyncEnumerable<Part> parts)
    {
        var (fields, all) = (new List<KeyValuePair<string, string>>(), new List<(string, object)>());
        string? defaultType = null;
        await foreach (var part in parts)
        {
            var bytes = await part.ReadBytesAsync();
            if (part.FileName is { } fileName)
            {
                all.Add((part.Name, new UploadedFile(part.Name, fileName, part.ContentType, bytes)));
                continue;
            }

            // RFC 7578: a field called _charset_ names the charset of those that do not name their own.
            fields.Add(new(part.Name, Charsets.Decode(bytes.Span, part.ContentType ?? defaultType)));
            all.Add((part.Name, fields[^1].Value));
            defaultType = part.Name == "_charset_"
                ? $"text/plain; charset={Encoding.ASCII.GetString(bytes.Span)}"
                : defaultType;
        }

        return new(fields, all);
    }
}

/// <summary>A file of a <see cref="Form"/>.</summary>
/// <param name="Name">The name of the form's field.</param>
/// <param name="FileName">The file's name without any folder, so it is safe to combine with one.</param>
/// <param name="ContentType">The media type that the client gave, if any.</param>
/// <param name="Bytes">The content.</param>
public sealed record UploadedFile(string Name, string FileName, string? ContentType, ReadOnlyMemory<byte> Bytes)
{
    /// <inheritdoc cref="RequestBody.SaveToAsync"/>
    public Task<SavedFile> SaveToAsync(
        string path, SaveFileOptions? options = null, CancellationToken cancellationToken = default) =>
        SafeSave.UploadAsync(new[] { Bytes }.ToAsyncEnumerable(), path, options, cancellationToken);
}
