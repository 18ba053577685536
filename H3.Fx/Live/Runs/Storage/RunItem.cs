using System.Globalization;
using System.Text;

namespace H3.Fx;

/// <summary>One item, as a view into its record.</summary>
internal readonly record struct RunItem(
    RunRecord Record, int Index, ReadOnlyMemory<byte> Name, ReadOnlyMemory<byte> Data)
{
    public string Id => string.Create(CultureInfo.InvariantCulture, $"{Record.Position}.{Index}{Record.IdSuffix}");

    public TopicMessage Message =>
        new(Data, Name.IsEmpty ? null : Encoding.UTF8.GetString(Name.Span), Record.Message.Sender);

    /// <summary>Writes it as a server-sent event. One line of text with no name is copied as it is.</summary>
    public void WriteTo(ItemOutput output)
    {
        if (!Name.IsEmpty || Data.Span.ContainsAny((byte)'\r', (byte)'\n', TopicMessage.BinaryMark))
        {
            var message = Message;
            SseFields.WriteLine("event: "u8, message.Event, output);
            SseFields.WriteLines("data: "u8, message.Text, output);
        }
        else
        {
            output.Write("data: "u8);
            output.Write(Data.Span);
            output.Write((byte)'\n');
        }

        output.Write("id: "u8);
        output.Write(Record.IdPrefix);
        Index.TryFormat(output.GetSpan(10), out var digits, provider: CultureInfo.InvariantCulture);
        output.Advance(digits);
        if (Record.IdSuffix is [_, ..] suffix)
        {
            output.Advance(Encoding.UTF8.GetBytes(suffix, output.GetSpan(suffix.Length)));
        }

        output.Write("\n\n"u8);
    }
}
