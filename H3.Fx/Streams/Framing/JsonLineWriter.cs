using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Writes values as JSON on one line each, straight into the output, with one writer for the response.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "Disposing the writer would only flush a failed item.")]
internal sealed class JsonLineWriter<T>(JsonContracts contracts)
{
    private JsonTypeInfo<T>? _contract;
    private FlatJson<T>? _flat;
    private Utf8JsonWriter? _writer;

    // Worked out here, so that a type that cannot be serialised fails before its source has been opened.
    public bool MayBlock { get; } = !typeof(T).IsPrimitive && typeof(T) != typeof(string) && typeof(T) != typeof(Html)
        && (typeof(T) == typeof(SseMessage) || contracts.Flat<T>() is null);

    public void Write(T value, ItemOutput output)
    {
        if (_contract is null || _writer is null)
        {
            (_contract, _flat) = (contracts.For<T>(), contracts.Flat<T>());
            _writer = new(output, new() { Encoder = contracts.Options.Encoder, SkipValidation = true });
        }

        if (_flat is not null && value is not null)
        {
            _flat.Write(value, output, _writer);
            return;
        }

        var start = output.Item.Length;
        JsonSerializer.Serialize(_writer, value, _contract);
        _writer.Reset();

        // Only a converter that writes raw JSON can break the line, and there a break is just white space.
        var json = output.Item[start..];
        if (json.ContainsAny((byte)'\r', (byte)'\n'))
        {
            json.Replace((byte)'\r', (byte)' ');
            json.Replace((byte)'\n', (byte)' ');
        }
    }
}
