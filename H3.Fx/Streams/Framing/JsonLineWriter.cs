using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Writes values as JSON on one line each, straight into the output, with one writer for the response.</summary>
internal sealed class JsonLineWriter<T>(JsonContracts contracts)
{
    private JsonTypeInfo<T>? _contract;
    private Utf8JsonWriter? _writer;

    public void Write(T value, ItemOutput output)
    {
        _contract ??= contracts.For<T>();
        _writer ??= new(output, new() { Encoder = contracts.Options.Encoder, SkipValidation = true });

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
